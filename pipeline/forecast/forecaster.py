"""One district's forecaster: its model, what its scores have taught, and their blend."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import NamedTuple, Self

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import HORIZONS, LIVE_BINS
from pipeline.forecast.district_model import DistrictModel
from pipeline.forecast.districts import District
from pipeline.forecast.features import WINDOW, RecentTraffic
from pipeline.forecast.history import History
from pipeline.forecast.network_forecast import MAX_SIGMA, DistrictForecast, Evidence
from pipeline.forecast.scoring import PendingForecast, Score, Verification
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S
from pipeline.moments.statistics import BIN_S, Moments

# Before a learner exists: the share of a departure from the profile that may prove wrong.
_DEPARTURE_ERROR = np.linspace(0.15, 0.35, HORIZONS)[:, None]


class Issue(NamedTuple):
    forecaster: "Forecaster"  # to carry on with, once the rest is safely stored
    forecast: DistrictForecast
    scores: dict[int, list[Score]]  # by bin


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Never changed: work that is rolled back leaves no trace in it."""

    district: District
    zone: tzinfo
    predictor: str
    model: DistrictModel
    verification: Verification

    @classmethod
    def untrained(cls, district: District, zone: tzinfo, predictor: str = "combined") -> Self:
        return cls(district, zone, predictor, DistrictModel.untrained(district), Verification())

    def at(self, end_bin: int) -> Self:
        """If time has gone back, without all that was learned from what is now the future."""
        forecaster = self
        if end_bin < self.verification.scored_until:
            forecaster = replace(forecaster, verification=Verification())
        if end_bin < self.model.seen_until:
            forecaster = replace(forecaster, model=DistrictModel.untrained(self.district))
        return forecaster

    def issue(self, end_bin: int, moments: Moments) -> Issue:
        """Forecast from `end_bin` on, given the WINDOW bins before it. Also scores those bins."""
        district = self.district
        recent = History.of(district, end_bin - WINDOW, end_bin, moments)
        verification, scores = self.verification.scored(recent.columns(slice(district.size)))
        traffic = RecentTraffic(
            district, self.model.profile, self.model.like_days, recent, self.zone
        )
        source = self._sources(traffic)
        by_predictor, log_mean, variance = self._predict(traffic, verification.weights)
        # With nothing recent to go on, the predictors could only blur a segment's usual times.
        profile, fresh = self.model.profile, traffic.freshness
        usual = traffic.persistence + traffic.ahead(profile.lift)
        usual_sigma = np.sqrt(traffic.ahead(profile.variance))
        log_mean = usual + fresh * (log_mean - usual)
        sigma = usual_sigma + fresh * (np.sqrt(variance) * verification.spread - usual_sigma)
        sigma = np.minimum(sigma, MAX_SIGMA)
        log_mean = np.minimum(log_mean, np.log(MAX_TRAVEL_TIME_S))
        unknown = source == Evidence.NETWORK
        log_mean = np.where(unknown, district.prior_log_mean[: district.size], log_mean)
        sigma = np.where(unknown, np.sqrt(district.prior_variance[: district.size]), sigma)
        arrays = (one.astype(np.float32) for one in (by_predictor, log_mean, sigma, fresh))
        verification = verification.awaiting(end_bin, PendingForecast(*arrays))
        segments, mu = district.segments[: district.size], log_mean - sigma**2 / 2
        forecast = DistrictForecast(end_bin * BIN_S, segments, mu, sigma, source)
        return Issue(replace(self, verification=verification), forecast, scores)

    def _predict(self, traffic: RecentTraffic, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Each predictor's log mean, then the log mean and the variance to publish."""
        model = self.model
        usual, usual_variance = traffic.usual_ahead, traffic.ahead(model.profile.variance)
        paper, paper_variance = traffic.persistence, usual_variance
        if functions := model.predictors.paper:
            reduced = functions.reduce(traffic.history, traffic.usual, traffic.origins)
            paper = functions.predict(reduced, usual)
            if self.predictor == "paper":
                spread = functions.predict_spread(reduced, np.sqrt(np.expm1(usual_variance)))
                # That is the spread within a bin. The profile's shows how far off a bin can be.
                paper_variance = np.maximum(np.log1p(spread**2), usual_variance)
        if self.predictor == "paper":
            return np.stack([usual, paper, paper]), paper, paper_variance
        learned, variance = self._learned(traffic, usual, usual_variance)
        by_predictor = np.stack([usual, paper, learned])
        blend = (weights * by_predictor).sum(axis=0)
        return by_predictor, blend + model.predictors.lift(variance), variance

    def _learned(
        self, traffic: RecentTraffic, usual: Floats, usual_variance: Floats
    ) -> tuple[Floats, Floats]:
        guess = traffic.persistence
        if (learner := self.model.predictors.learner) is None:
            return guess, traffic.recent_variance(usual_variance) + np.square(
                _DEPARTURE_ERROR * np.minimum(np.abs(guess - usual), 1)
            )
        everywhere = tuple(np.indices(guess.shape).reshape(2, -1))
        features = traffic.features(self.model.predictors.paper, everywhere)
        correction, variance = learner.predict(features)
        return guess + correction.reshape(guess.shape), variance.reshape(guess.shape)

    def _sources(self, traffic: RecentTraffic) -> Ints:
        district, recent, observed = (
            self.district,
            traffic.history.count,
            self.model.profile.observed,
        )
        seen_today = recent.any(axis=0)
        nearby = observed.any() | (district.adjoining @ seen_today > 0)
        cases = [
            recent[-LIVE_BINS:].any(axis=0),
            seen_today | (observed > 0),
            nearby & district.borrows,
        ]
        source = np.select(
            cases, [Evidence.LIVE, Evidence.PROFILE, Evidence.NEARBY], Evidence.NETWORK
        )
        return source[: district.size].astype(np.int16)
