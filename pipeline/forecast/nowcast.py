"""Corrects the forecast from the last few minutes, which no closed bin holds yet.

Ordinary sightings give each segment a drift, which is small and soon fades. Sightings far slower
than forecast count for nothing alone, and make a jam where several vehicles share them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pipeline.arrays import Bools, Columns, Floats, Ints
from pipeline.forecast.jams import Jams
from pipeline.forecast.lognormal import LEAST_MEAN_S, parameters
from pipeline.moments.sightings import RECENT_S, Sightings
from pipeline.moments.statistics import BIN_S, bin_of
from pipeline.network.model import Network
from solver import TravelTimes

# A sighting is slow if it lies so many deviations out, and loses so long.
_SLOW_SCORE, _SLOW_BY_S = 3.0, 30.0
# Or, however wide the forecast, if it takes so many times as long, and loses more than at a light.
_CRAWLING_RATIO, _CRAWLING_BY_S = 3.0, 120.0
_FORECAST_WEIGHT = 2.0  # in vehicles
_DRIFT_FADES_S = 300.0
_LASTING_SHARE, _LASTING_FADES_S = 0.2, 1800.0  # of a drift
_JAM_FADES_S = 720.0
_JAM_SPREAD = 0.3  # of its delay, if it lasts
_LEAST_SIGMA = 0.05
_REACH_S = 3600.0


@dataclass(frozen=True, eq=False)
class Drifts(Columns):
    segment: Ints
    log_ratio: Floats  # to the forecast
    time: Floats  # of the newest sighting


@dataclass(frozen=True, eq=False)
class Nowcast:
    time: float = 0.0
    drifts: Drifts = field(default_factory=lambda: Drifts(np.empty(0, np.int32), *np.empty((2, 0))))
    jams: Jams = field(default_factory=Jams.none)

    @classmethod
    def of(
        cls,
        network: Network,
        forecast: TravelTimes,
        seen: Sightings,
        now: float,
        closed_until: float,
    ) -> Self:
        """The forecast has taken in all that entered before `closed_until`."""
        mean_s, std_s = forecast.at(seen.segment, now)
        mu, sigma = parameters(np.maximum(mean_s, LEAST_MEAN_S), std_s)
        sigma, log_ratio = np.maximum(sigma, _LEAST_SIGMA), np.log(seen.seconds) - mu
        is_slow = (log_ratio > _SLOW_SCORE * sigma) & (seen.seconds > mean_s + _SLOW_BY_S)
        is_slow |= seen.seconds > np.maximum(_CRAWLING_RATIO * mean_s, mean_s + _CRAWLING_BY_S)
        is_news = seen.finished & (seen.time - seen.seconds >= closed_until)
        # A slow row that averages several vehicles is at least an ordinary delay.
        ordinary = is_news & (~is_slow | (seen.count > 1))
        clipped = np.clip(log_ratio, -_SLOW_SCORE * sigma, _SLOW_SCORE * sigma)
        drifts = _drifts(seen[ordinary], clipped[ordinary])
        return cls(now, drifts, Jams.among(network, seen, is_slow, now))

    def __bool__(self) -> bool:
        return bool(len(self.drifts) or len(self.jams))

    def reaches(self, time: float) -> bool:
        """Whether it bears on a trip that is under way then."""
        return bool(self) and -RECENT_S < time - self.time < _REACH_S

    def corrected(self, forecast: TravelTimes, first_bin: int) -> TravelTimes:
        """For a grid whose first rows are the bins from `first_bin` on."""
        shape = len(forecast.starts), -1
        mean_s, std_s = (one.reshape(shape).copy() for one in (forecast.mean_s, forecast.std_s))
        for row in range(min(bin_of(self.time + _REACH_S) - first_bin + 1, len(mean_s))):
            end = (first_bin + row + 1) * BIN_S
            self._correct(mean_s[row], std_s[row], (max(end - BIN_S, self.time) + end) / 2)
        return replace(forecast, mean_s=mean_s.ravel(), std_s=std_s.ravel())

    def jams_on(self, segments: Sequence[int] | Ints) -> Jams:
        return self.jams[np.isin(self.jams.segment, segments)] if len(self.jams) else self.jams

    def new_jams(self, before: "Nowcast") -> Ints:
        """The segments on which a jam has formed since then, or has grown by half."""
        return _worse(self.jams, before.jams)

    def eased_jams(self, before: "Nowcast") -> Ints:
        return _worse(before.jams, self.jams)

    def _correct(self, mean_s: Floats, std_s: Floats, time: float) -> None:
        drifts, jams = self.drifts, self.jams
        lead_s = np.maximum(time - drifts.time, 0)
        lasting = (1 - _LASTING_SHARE) * np.exp(-lead_s / _DRIFT_FADES_S)
        lasting += _LASTING_SHARE * np.exp(-lead_s / _LASTING_FADES_S)
        factor = np.exp(drifts.log_ratio * lasting)
        mean_s[drifts.segment] *= factor
        std_s[drifts.segment] *= factor
        # A jam is either there when the vehicle comes, or it is not.
        chance = jams.confidence * np.exp(-np.maximum(time - jams.time, 0) / _JAM_FADES_S)
        delay_s = np.maximum(jams.seconds - mean_s[jams.segment], 0)
        mean_s[jams.segment] += chance * delay_s
        spread_s = delay_s * np.sqrt(chance * (1 - chance + _JAM_SPREAD**2))
        std_s[jams.segment] = np.hypot(std_s[jams.segment], spread_s)


def _drifts(seen: Sightings, log_ratio: Floats) -> Drifts:
    segments, at = np.unique(seen.segment, return_inverse=True)
    newest = np.full(len(segments), -np.inf)
    np.maximum.at(newest, at, seen.time)
    weight = seen.count * np.exp((seen.time - newest[at]) / _DRIFT_FADES_S)
    total, weights = (np.bincount(at, one, len(segments)) for one in (weight * log_ratio, weight))
    return Drifts(segments, total / (weights + _FORECAST_WEIGHT), newest)


def has_grown(jams: Jams, known_s: Floats) -> Bools:
    """Which are worth telling of, to one who knows each to take `known_s`, or 0 if not at all."""
    return jams.expected_s > 1.5 * known_s + _SLOW_BY_S


def _worse(jams: Jams, others: Jams) -> Ints:
    other_s = dict(zip(others.segment.tolist(), others.expected_s, strict=True))
    known_s = np.array([other_s.get(segment, 0.0) for segment in jams.segment.tolist()])
    return jams.segment[has_grown(jams, known_s)]
