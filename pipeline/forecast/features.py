"""What the learner sees of a district at one moment. Training and forecasting both come here."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import HORIZONS, slot_of, weekday_of
from pipeline.forecast.districts import District
from pipeline.forecast.history import History
from pipeline.forecast.profile import Profile, slots

WINDOW = 36  # bins
_HALF_LIVES = np.array([0.5, 1.5, 4.0, 18.0])  # bins
_DECAY = (0.5 ** (np.arange(WINDOW)[::-1] / _HALF_LIVES[:, None])).astype(np.float32)
# How much of a departure from the profile is left at each horizon, before any learning.
_LASTING = (0.9 ** np.arange(HORIZONS)[:, None]).astype(np.float32)
_PCA_FEATURES = 3


@dataclass(frozen=True, eq=False)
class Scene:
    """`recent` holds the WINDOW bins before the forecast is issued."""

    district: District
    profile: Profile
    recent: History
    zone: tzinfo

    @cached_property
    def usual(self) -> Floats:
        """The profile for each recent bin."""
        bins = range(self.recent.first_bin, self.recent.end_bin)
        return self.profile.log_mean[slots(bins, self.zone)]

    def ahead(self, values: Floats) -> Floats:
        """One of the profile's arrays as [horizon, own segment]."""
        bins = range(self.recent.end_bin, self.recent.end_bin + HORIZONS)
        return values[slots(bins, self.zone)][:, : self.district.size].astype(np.float32)

    @cached_property
    def persistence(self) -> Floats:
        """A plain guess at the log mean: the profile, and a fading share of today's departure."""
        district = self.district
        total, weight = self._totals[1], self._weights[1]
        nearby = self._pooled(district.adjoining, 1, pull=6) * district.borrows
        departure = (total + nearby) / (weight + 1)
        return self.ahead(self.profile.log_mean) + _LASTING * departure[: district.size]

    def recent_variance(self, usual: Floats) -> Floats:
        """The spread that recent bins show among their own records, pulled toward `usual`."""
        recent = self.recent.columns(slice(self.district.size))
        weight = _DECAY[2][:, None] * np.where(
            recent.within > 0, np.minimum(recent.count - 1, 16), 0
        )
        return ((weight * recent.within).sum(axis=0) + 4 * usual) / (weight.sum(axis=0) + 4)

    def features(self, reduced: Floats, horizons: Ints, segments: Ints) -> Floats:
        """A row for each (horizon, segment). `reduced` is [own segment, component]."""
        profile = self.profile
        usual = self.ahead(profile.log_mean)[horizons, segments]
        bins = range(self.recent.end_bin, self.recent.end_bin + HORIZONS)
        kinds, times = np.array([slot_of(one, self.zone) for one in bins]).T
        by_horizon = [
            horizons,
            times[horizons],
            kinds[horizons],
            np.full(len(horizons), weekday_of(self.recent.end_bin, self.zone)),
            usual - profile.level[segments],
            self.ahead(profile.log_mean)[0, segments] - usual,
            usual - self.usual[-1, segments],
            self.persistence[horizons, segments] - usual,
            self.ahead(profile.variance)[horizons, segments],
            self.ahead(profile.support)[horizons, segments],
            self._latest[0][segments] + self.usual[-1, segments] - usual,
        ]
        parts = (
            np.array(by_horizon, np.float32).T,
            self._by_segment[segments],
            reduced[segments, :_PCA_FEATURES],
        )
        return np.hstack(parts)

    @cached_property
    def _departure(self) -> Floats:
        return self.recent.log_mean - self.usual

    @cached_property
    def _weights(self) -> Floats:
        return _DECAY @ self.recent.weight

    @cached_property
    def _totals(self) -> Floats:
        return _DECAY @ np.where(self.recent.count > 0, self.recent.weight * self._departure, 0)

    @cached_property
    def _latest(self) -> tuple[Floats, Floats]:
        """The newest departure of each segment, and how many bins ago it was."""
        age = (self.recent.count[::-1] > 0).argmax(axis=0)
        departure = self._departure[WINDOW - 1 - age, np.arange(len(age))]
        return departure, np.where(np.isnan(departure), WINDOW, age)

    @cached_property
    def _by_segment(self) -> Floats:
        district, recent, profile = self.district, self.recent, self.profile
        own = self._totals / (self._weights + 0.3)
        seen = recent.count > 0
        swing = _DECAY[2:] @ np.where(seen, np.abs(self._departure), 0) / (_DECAY[2:] @ seen + 0.1)
        tile = self._pooled(district.tile_members, 1, pull=2)[district.tiles].mean(axis=0)
        trend = recent.log_mean[-1] - recent.log_mean[-2]
        vehicles = _DECAY @ recent.count / _DECAY.sum(axis=1, keepdims=True)
        columns = [
            trend,
            # A bin that rose and is widely spread most likely ended above its own mean.
            np.sign(trend) * np.sqrt(recent.within[-1]),
            self._departure[-1] + np.sign(trend) * np.sqrt(recent.within[-1]) - own[1],
            recent.log_mean[-1] - profile.level,
            recent.count[-2],
            (vehicles[0] + 1) / (vehicles[2] + 1),
            self._pooled(district.adjoining, 0, pull=1)
            - self._pooled(district.adjoining, 2, pull=1),
            *self._departure[-3:],
            *self._latest,
            *own,
            *self._weights[[1, 3]],
            *swing,
            own[0] - own[2],
            own[2] - own[3],
            recent.count[-1],
            recent.within[-1],
            _DECAY[3] @ recent.within / (_DECAY[3] @ seen + 0.1),
            self._pooled(district.upstream, 0, pull=1),
            self._pooled(district.downstream, 0, pull=1),
            self._pooled(district.opposite, 1, pull=1),
            self._pooled(district.adjoining, 2, pull=1),
            tile,
            np.full(len(tile), self._totals[1].sum() / (self._weights[1].sum() + 10)),
            profile.level,
            profile.level - district.prior_log_mean,
            profile.observed,
            district.road_class,
        ]
        return np.array(columns, np.float32).T[: district.size].copy()

    def _pooled(self, members: csr_array, memory: int, *, pull: float) -> Floats:
        """The mean departure over each row's members, pulled toward none."""
        return members @ self._totals[memory] / (members @ self._weights[memory] + pull)
