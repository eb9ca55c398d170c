"""A rolling backtest: at each bin, forecast from the past alone, and score it by what came."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pipeline.arrays import Floats, Ints
from pipeline.evaluation.baselines import Baselines, FairRule
from pipeline.evaluation.rolling import RollingForecast
from pipeline.forecast import lognormal
from pipeline.forecast.calendar import HORIZONS
from pipeline.forecast.scoring import Z_90
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import BIN_S, Moments
from pipeline.network.model import Network
from pipeline.progress import progress

METHODS = ("forecast", "last value", "profile", "fair rule")


class Prediction(NamedTuple):
    """For the segments observed in one bin, at one horizon."""

    bin: int
    horizon_min: int
    segments: Ints
    mean_s: Floats
    std_s: Floats


class Result(NamedTuple):
    """MAE and RMSE are of bin means. CRPS and coverage are of the recorded travel times."""

    horizon_min: int
    method: str
    bins: int
    mae_s: float
    rmse_s: float
    crps_s: float
    coverage_90: float | None
    median_mae_s: float  # of the forecast's median, where `mae_s` is of its mean


class Backtest:
    def __init__(
        self, network: Network, link_times: LinkTimes, zone: tzinfo, *, predictor: str = "combined"
    ) -> None:
        self._network, self._zone = network, zone
        self._moments = Moments.aggregate(link_times)
        self._link_times = link_times
        self._rolling = RollingForecast(network, self._moments, zone, predictor)
        self._sums: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(7))
        self.observed_bins: Ints = np.unique(self._moments.bin)

    def run(self, targets: Ints, is_scored: Callable[[int], bool]) -> Iterator[Prediction]:
        """Every horizon's prediction for each of the `targets`, which are observed bins."""
        baselines, past = Baselines(self._network, self._zone), self.observed_bins.tolist()[::-1]
        fair_rule = FairRule(baselines, self._zone, int(targets.min()), is_scored)
        records = self._records_in(targets)
        issues = np.unique(targets[:, None] - np.arange(HORIZONS)).tolist()
        with progress("Forecasting bins", len(issues)) as advance:
            for issue in issues:
                while past and past[-1] < issue:
                    closed = past.pop()
                    for rule in (fair_rule, baselines):
                        rule.observe(closed, self._moments.between(closed, closed + 1))
                bins = range(issue, issue + HORIZONS)
                for target, mean_s, std_s in zip(
                    bins, *self._rolling.issue(issue).moments(bins), strict=True
                ):
                    if target in records:
                        actual = self._moments.between(target, target + 1)
                        minutes = 10 * (target - issue + 1)
                        if is_scored(target):
                            score = partial(self._score, actual, records[target], minutes)
                            score("forecast", mean_s, std_s)
                            score("last value", baselines.last_value)
                            score("profile", baselines.profile(target))
                            score("fair rule", fair_rule.predict(issue, target))
                        seen = actual.segment
                        yield Prediction(target, minutes, seen, mean_s[seen], std_s[seen])
                advance(1)

    def results(self) -> list[Result]:
        return [
            Result(
                minutes,
                method,
                int(bins),
                absolute / bins,
                float(np.sqrt(squared / bins)),
                crps / records,
                covered / records if method == "forecast" else None,
                of_median / bins,
            )
            for (minutes, method), sums in sorted(self._sums.items(), key=lambda row: row[0][0])
            for bins, absolute, squared, records, crps, covered, of_median in [sums.tolist()]
        ]

    def _records_in(self, bins: Ints) -> dict[int, LinkTimes]:
        own_bins = (self._link_times.time // BIN_S).astype(np.int32)
        rows = np.flatnonzero(np.isin(own_bins, bins))
        rows = rows[np.argsort(own_bins[rows], kind="stable")]
        found, starts = np.unique(own_bins[rows], return_index=True)
        parts = (self._link_times[one] for one in np.split(rows, starts)[1:])
        return dict(zip(found.tolist(), parts, strict=True))

    def _score(
        self,
        actual: Moments,
        records: LinkTimes,
        minutes: int,
        method: str,
        mean_s: Floats,
        std_s: Floats | None = None,
    ) -> None:
        errors = mean_s[actual.segment] - actual.mean_s
        seconds, predicted = (
            records.travel_time_s,
            np.maximum(mean_s[records.segment], lognormal.LEAST_MEAN_S),
        )
        if std_s is None:
            crps, covered, median_s = np.abs(predicted - seconds), 0, mean_s
        else:
            median_s = mean_s**2 / np.maximum(np.hypot(mean_s, std_s), lognormal.LEAST_MEAN_S)
            mu, sigma = lognormal.parameters(
                predicted, np.maximum(std_s[records.segment], 1e-6 * predicted)
            )
            crps, covered = (
                lognormal_crps(seconds, mu, sigma),
                (np.abs(np.log(seconds) - mu) <= Z_90 * sigma).sum(),
            )
        of_median = np.abs(median_s[actual.segment] - actual.mean_s).sum()
        sums = len(errors), np.abs(errors).sum(), errors @ errors, len(seconds), crps.sum(), covered
        self._sums[minutes, method] += np.array([*sums, of_median])


def lognormal_crps(seconds: Floats, mu: Floats, sigma: Floats) -> Floats:
    """The closed form of Baran and Lerch (2015)."""
    z, mean = (np.log(seconds) - mu) / sigma, np.exp(mu + sigma**2 / 2)
    return seconds * (2 * ndtr(z) - 1) - 2 * mean * (ndtr(z - sigma) + ndtr(sigma / np.sqrt(2)) - 1)
