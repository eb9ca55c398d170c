"""Everything that is fitted to a district's history, and when to fit it again."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Self

import numpy as np

from pipeline.arrays import Floats
from pipeline.forecast.calendar import BINS_PER_DAY, interpolate
from pipeline.forecast.districts import District
from pipeline.forecast.examples import past_examples
from pipeline.forecast.history import History
from pipeline.forecast.learner import Examples, Learner
from pipeline.forecast.like_days import LikeDays
from pipeline.forecast.potential import PotentialFunctions
from pipeline.forecast.profile import Profile
from pipeline.forecast.training_data import TrainingData

_ENOUGH_BINS = 7 * BINS_PER_DAY  # to train predictors that replace any others
_YOUNG_BINS = 4 * BINS_PER_DAY  # with less history, every fit trains them


@dataclass(frozen=True, eq=False)
class Predictors:
    """The two that are trained. They go together, since one reads the other's components."""

    paper: PotentialFunctions | None = None
    learner: Learner | None = None
    bins_trained: int = 0
    observations: int = 0
    seen_until: int = 0

    @classmethod
    def train(
        cls, district: District, history: History, data: TrainingData, usual: Profile, zone: tzinfo
    ) -> Self:
        paper = PotentialFunctions.fit(
            district, history, interpolate(usual.log_mean, history.bins.tolist(), zone)
        )
        parts = list(past_examples(district, history, data.older_sums, zone, paper))
        examples = Examples.concatenate(parts) if parts else None
        parts.clear()
        learner = Learner.fit(examples) if examples else None
        return cls(paper, learner, history.bins_observed, history.observations, history.end_bin)

    def are_outdated_by(self, history: History) -> bool:
        """A day moves a profile, but it takes a quarter of the history to teach them much."""
        if history.bins_observed < min(self.bins_trained / 2, _ENOUGH_BINS):
            return False  # retention has left far less than they learned from
        return (
            self.learner is None
            or self.bins_trained < _YOUNG_BINS
            or not 0 <= history.end_bin - self.seen_until < self.bins_trained / 4
            or history.observations > 1.25 * self.observations
        )

    def lift(self, variance: Floats) -> Floats:
        """From a typical log time, which they give, to the log of the mean."""
        return np.minimum(variance, 1) * (self.learner.skew if self.learner else 0.0)


@dataclass(frozen=True, eq=False)
class DistrictModel:
    profile: Profile
    like_days: LikeDays
    predictors: Predictors = field(default_factory=Predictors)
    end_bin: int = 0  # when it was fitted
    seen_until: int = 0  # it has read no moments from here on
    bins_observed: int = 0
    history_revision: int | None = None  # the `Clock`'s, in a running system

    @classmethod
    def untrained(cls, district: District) -> Self:
        return cls(Profile.assumed(district), LikeDays.none(district.size))

    def is_due(self, end_bin: int) -> bool:
        """Soon while history is short, and daily once there are four days of it."""
        return abs(end_bin - self.end_bin) >= min(max(self.bins_observed // 4, 3), BINS_PER_DAY)


def fit_model(
    district: District, data: TrainingData, end_bin: int, zone: tzinfo, previous: DistrictModel
) -> DistrictModel:
    """The `previous` predictors stay until they are outdated."""
    profile, predictors = Profile.from_sums(district, data.sums, zone), previous.predictors
    if (history := data.history) is None:
        like_days = LikeDays.none(district.size)
        return DistrictModel(profile, like_days, predictors, end_bin, previous.seen_until)
    if predictors.are_outdated_by(history):
        trained = Predictors.train(district, history, data, profile, zone)
        if trained.learner or not predictors.learner:
            predictors = trained
    like_days = LikeDays.of(history.columns(slice(district.size)), end_bin, profile, zone)
    seen_until = max(history.end_bin, predictors.seen_until)
    return DistrictModel(profile, like_days, predictors, end_bin, seen_until, history.bins_observed)
