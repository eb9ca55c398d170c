"""Everything that is fitted to a district's history, and when to fit it again."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Self

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import BINS_PER_DAY, HORIZONS, interpolate
from pipeline.forecast.district_sums import DistrictSums
from pipeline.forecast.districts import District
from pipeline.forecast.features import WINDOW, RecentTraffic
from pipeline.forecast.history import History
from pipeline.forecast.learner import Examples, Learner
from pipeline.forecast.potential import COMPONENTS, PotentialFunctions
from pipeline.forecast.profile import Profile
from pipeline.forecast.training_data import TrainingData

_ENOUGH_BINS = 7 * BINS_PER_DAY  # to train predictors that replace any others
_LEAST_BLOCKS = 6
_HOLD_OUT_EVERY = 6  # blocks
# A fit's work is bounded by these, however much history there is.
_MAX_EXAMPLES = 400_000
_LEAST_SHARE = 0.15
_EXAMPLES_PER_BIN = 300
_MAX_ORIGIN_SEGMENTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Predictors:
    """The two that are trained. They go together, since one reads the other's components."""

    paper: PotentialFunctions | None = None
    learner: Learner | None = None
    bins_trained: int = 0

    def lift(self, variance: Floats) -> Floats:
        """From a typical log time, which they give, to the log of the mean."""
        return np.minimum(variance, 1) * (self.learner.skew if self.learner else 0.0)


@dataclass(frozen=True, eq=False)
class DistrictModel:
    profile: Profile
    predictors: Predictors = field(default_factory=Predictors)
    end_bin: int = 0  # when it was fitted
    seen_until: int = 0  # it has read no moments from here on
    bins_observed: int = 0
    history_revision: int | None = None  # the `Clock`'s, in a running system

    @classmethod
    def untrained(cls, district: District) -> Self:
        return cls(Profile.assumed(district))

    def is_due(self, end_bin: int) -> bool:
        """Soon while history is short, and daily once there are four days of it."""
        return abs(end_bin - self.end_bin) >= min(max(self.bins_observed // 4, 3), BINS_PER_DAY)


def fit_model(
    district: District, data: TrainingData, end_bin: int, zone: tzinfo, previous: DistrictModel
) -> DistrictModel:
    """The `previous` predictors stay if retention has left far less than they learned from."""
    sums, history = DistrictSums(district, data.sums, zone), data.history
    profile, predictors = Profile.from_totals(district, sums.totals()), previous.predictors
    if history is None:
        return DistrictModel(profile, predictors, end_bin, previous.seen_until)
    observed = np.flatnonzero(history.count.any(axis=1))
    if len(observed) >= min(predictors.bins_trained / 2, _ENOUGH_BINS):
        usual = interpolate(profile.log_mean, history.bins.tolist(), zone)
        paper = PotentialFunctions.fit(district, history, usual)
        del usual  # as large as the history, and the learner needs the room
        learner = _Training(district, history, zone, paper).fit(observed, sums)
        if learner or not predictors.learner:
            predictors = Predictors(paper, learner, len(observed))
    return DistrictModel(profile, predictors, end_bin, history.end_bin, len(observed))


def pca_features(paper: PotentialFunctions | None, traffic: RecentTraffic) -> Floats:
    """[own segment, component], from each segment's tile in the first grid."""
    if paper is None:
        return np.zeros((*traffic.usual_ahead.shape[1:], COMPONENTS), np.float32)
    return paper.reduce(traffic.history, traffic.usual, traffic.origins)[..., paper.tiles[0], :]


class _Training:
    """Makes examples at past forecast origins, each with a profile that has not seen them."""

    def __init__(
        self, district: District, history: History, zone: tzinfo, paper: PotentialFunctions | None
    ) -> None:
        self._district, self._history, self._zone, self._paper = district, history, zone, paper
        self._random = np.random.default_rng(district.number)

    def fit(self, observed: Ints, sums: DistrictSums) -> Learner | None:
        examples = list(self._examples(observed, sums))
        if not examples:
            return None
        together = Examples.concatenate(examples)
        examples.clear()
        return Learner.fit(together)

    def _examples(self, observed: Ints, sums: DistrictSums) -> Iterator[Examples]:
        district, history = self._district, self._history
        usable = observed[observed >= WINDOW]
        origins = min(len(usable), max(_MAX_ORIGIN_SEGMENTS // len(district.segments), 100))
        chosen = np.sort(self._random.choice(usable, origins, replace=False))
        targets = int(np.count_nonzero(history.count[chosen, : district.size])) * HORIZONS
        most = _MAX_EXAMPLES * max(district.share, _LEAST_SHARE)
        kept = min(most, _EXAMPLES_PER_BIN * len(observed)) / max(targets, 1)
        count = min(max(len(observed) // BINS_PER_DAY, _LEAST_BLOCKS), len(observed))
        for number, block in enumerate(np.array_split(observed, count)):
            own = history.rows(block[0], block[-1] + 1).as_sums(district)
            profile = Profile.from_totals(district, sums.totals_without(own))
            held_out = (count - number) % _HOLD_OUT_EVERY == 2
            if len(rows := np.intersect1d(block, chosen)):
                yield self._examples_at(profile, rows, block[-1] + 1, kept, held_out)

    def _examples_at(
        self, profile: Profile, rows: Ints, end: int, kept: float, held_out: bool
    ) -> Examples:
        district, first = self._district, rows[0] - WINDOW
        history, origins = self._history.rows(first, end), rows - first
        traffic = RecentTraffic(district, profile, history, self._zone, origins)
        ahead = origins[:, None] + np.arange(HORIZONS)
        origin, horizons = np.nonzero(ahead < len(history))
        observed = history.count[ahead[origin, horizons], : district.size] > 0
        target, segments = np.nonzero(observed & (self._random.random(observed.shape) < kept))
        at = horizons[target], origin[target], segments
        actual = ahead[origin, horizons][target], segments
        return Examples(
            traffic.features(pca_features(self._paper, traffic), at),
            history.log_mean[actual] - traffic.persistence[at],
            history.within[actual],
            np.full(len(segments), held_out),
        )
