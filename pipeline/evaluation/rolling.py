"""The forecasters, run bin by bin over known moments, with no server."""

from datetime import tzinfo

from pipeline.forecast.cycle import run_cycle
from pipeline.forecast.district_model import DistrictModel, fit_model
from pipeline.forecast.districts import plan_districts
from pipeline.forecast.features import WINDOW
from pipeline.forecast.forecaster import Forecaster
from pipeline.forecast.network_forecast import DistrictProfile, NetworkForecast
from pipeline.forecast.training_data import TrainingData
from pipeline.moments.statistics import Moments
from pipeline.network.model import Network


class RollingForecast:
    def __init__(
        self, network: Network, moments: Moments, zone: tzinfo, predictor: str = "combined"
    ) -> None:
        self._moments, self._zone = moments, zone
        self._forecasters = [
            Forecaster.untrained(one, zone, predictor) for one in plan_districts(network)
        ]
        self._forecast = NetworkForecast.assumed(network, zone)

    def observe(self, moments: Moments) -> None:
        """For traffic that is not known in advance."""
        self._moments = Moments.merge([self._moments, moments])

    def issue(self, end_bin: int) -> NetworkForecast:
        """The forecast from `end_bin` on, which has seen only the bins before it."""
        recent = self._moments.between(end_bin - WINDOW, end_bin)
        issues = run_cycle(self._forecasters, end_bin, recent, fit=self._fit)
        profiles = {
            new.district.number: DistrictProfile.of(new.district, new.model.profile)
            for old, (new, _, _) in zip(self._forecasters, issues, strict=True)
            if new.model is not old.model
        }
        self._forecasters = [one.forecaster for one in issues]
        forecasts = dict(enumerate(one.forecast for one in issues))
        self._forecast = self._forecast.updated(forecasts, profiles)
        return self._forecast

    def _fit(self, forecaster: Forecaster, end_bin: int) -> DistrictModel:
        data = TrainingData.from_moments(forecaster.district, self._zone, self._moments, end_bin)
        return fit_model(forecaster.district, data, end_bin, self._zone, forecaster.model)
