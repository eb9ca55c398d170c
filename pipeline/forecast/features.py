"""What the learner sees of a district. Training and forecasting both come here."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pipeline.arrays import Bools, Floats, Ints
from pipeline.forecast.calendar import HORIZONS, LIVE_BINS, interpolate, slot_of, weekday_of
from pipeline.forecast.districts import District
from pipeline.forecast.history import History
from pipeline.forecast.like_days import STATISTICS, LikeDays
from pipeline.forecast.potential import PotentialFunctions
from pipeline.forecast.profile import Profile

WINDOW = 36  # bins
_HALF_LIVES = np.array([0.5, 1.5, 4.0, 18.0])  # bins
_DECAY = (0.5 ** (np.arange(WINDOW)[::-1] / _HALF_LIVES[:, None])).astype(np.float32)
# How much of a departure from the profile is left at each horizon, before any learning.
_LASTING = (0.9 ** np.arange(HORIZONS)).astype(np.float32)
_PCA_FEATURES = 3
_SLIGHT = 0.15  # departures cut off here show a lasting shift, and not a passing jam


@dataclass(frozen=True, eq=False)
class RecentTraffic:
    """A forecast is issued at an origin, and sees the WINDOW rows of `history` before it.

    `origins` is one row, or an array of them. An array adds an axis before that of segments.
    """

    district: District
    profile: Profile
    like_days: LikeDays
    history: History
    zone: tzinfo
    origins: int | Ints = WINDOW

    @cached_property
    def usual(self) -> Floats:
        """The profile for each row of history."""
        return interpolate(self.profile.log_mean, self.history.bins.tolist(), self.zone)

    def ahead(self, values: Floats) -> Floats:
        """One of the profile's arrays as [horizon, own segment]."""
        bins, places = self._bins_ahead
        return interpolate(values[..., : self.district.size], bins, self.zone)[places]

    @cached_property
    def usual_ahead(self) -> Floats:
        return self.ahead(self.profile.log_mean)

    @cached_property
    def persistence(self) -> Floats:
        """A plain guess at the log mean: the profile, and a fading share of today's departure."""
        departure = (self._totals[1] + self._nearby) / (self._weights[1] + 1)
        return self.usual_ahead + np.multiply.outer(_LASTING, departure[..., : self.district.size])

    @cached_property
    def freshness(self) -> Floats:
        """By own segment: 1 if it was observed within the hour, falling to 0 at three hours.

        It falls less for a road that is usually observed, and was of late, while others report.
        Its silence is then news in itself.
        """
        age = self._latest[1][..., : self.district.size]
        own = np.interp(age, [LIVE_BINS, 3 * LIVE_BINS], [1, 0]).astype(np.float32)
        support = self.ahead(self.profile.support)[0]
        support = support * ((age < WINDOW) | np.isfinite(self.like_days.last_day))
        return np.maximum(own, own.mean(axis=-1, keepdims=True) * support / (support + 5))

    @cached_property
    def _nearby(self) -> Floats:
        """The departure of adjoining roads."""
        district, observed = self.district, self.profile.observed
        # One with no history departs only from a guess, which says nothing of a road that has some.
        trust = observed / (observed + 10)
        known = _sum_over(district.adjoining, trust * self._totals[1])
        known /= _sum_over(district.adjoining, trust * self._weights[1]) + 6
        guessed = self._pooled(district.adjoining, 1, pull=6)
        return np.where(observed > 0, known, guessed) * district.borrows

    def recent_variance(self, usual: Floats) -> Floats:
        """The spread that recent bins show among their own records, pulled toward `usual`."""
        own = self.history.columns(slice(self.district.size))
        weight = np.where(own.within > 0, np.minimum(own.count - 1, 16), 0)
        return (self._faded(weight * own.within, 2) + 4 * usual) / (self._faded(weight, 2) + 4)

    def features(self, paper: PotentialFunctions | None, at: tuple[Ints, ...]) -> dict[str, Floats]:
        """Columns with a row for each place `at` in an array like `persistence`.

        Times are logs. A departure is a bin's log mean less the profile's.
        """
        profile, horizons, segments, now = self.profile, at[0], at[-1], at[1:]
        bins, places = self._bins_ahead
        kinds, times = np.array([slot_of(one, self.zone) for one in bins]).T
        weekdays = np.array([weekday_of(one, self.zone) for one in bins])
        flat = np.ravel_multi_index(at, self.usual_ahead.shape)
        flat_now = np.ravel_multi_index(now, self._totals[0].shape)
        usual, last_usual = self.usual_ahead.take(flat), self._ago(1, self.usual).take(flat_now)
        guess = self.persistence.take(flat)
        like_days = self.like_days.at(bins, self.zone)[:, places[at[:-1]], segments] - guess
        columns = {
            "horizon": horizons,
            "bin_of_day": times[places[at[:-1]]],
            "weekend": kinds[places[at[:-1]]],
            "weekday": weekdays[places[0 * horizons, *at[1:-1]]],
            "usual_over_level": usual - profile.level[segments],
            "usual_fall_from_next_bin": self.usual_ahead[0][now] - usual,
            "usual_rise_from_last_bin": usual - last_usual,
            "persistence_over_usual": guess - usual,
            **{f"{name}_over_persistence": like_days[k] for k, name in enumerate(STATISTICS)},
            "departure_last_day": self.like_days.last_day[segments],
            "usual_variance": self.ahead(profile.variance).take(flat),
            "usual_support": self.ahead(profile.support).take(flat),
            "usual_lift": self.ahead(profile.lift).take(flat),
            "latest_over_usual": self._latest[0].take(flat_now) + last_usual - usual,
            **{name: column.take(flat_now) for name, column in self._by_segment.items()},
            "level": profile.level[segments],
            "level_over_prior": (profile.level - self.district.prior_log_mean)[segments],
            "profile_weight": profile.observed[segments],
            "road_class": self.district.road_class[segments],
        }
        if paper:
            reduced = paper.reduce(self.history, self.usual, self.origins)
            own_tile = reduced[*now[:-1], paper.tiles[0][segments]]  # that of the first grid
            columns |= {f"tile_component_{k + 1}": own_tile[:, k] for k in range(_PCA_FEATURES)}
        return {name: np.asarray(column, np.float32) for name, column in columns.items()}

    @cached_property
    def _bins_ahead(self) -> tuple[list[int], Ints]:
        """Each bin that is forecast, once, and where each horizon's is among them."""
        ahead = np.add.outer(np.arange(1, HORIZONS + 1), self.history.bins[self.origins - 1])
        bins, places = np.unique(ahead, return_inverse=True)
        return bins.tolist(), places.reshape(ahead.shape)

    def _ago(self, bins: int, by_row: Floats) -> Floats:
        return by_row[self.origins - bins]

    def _faded(self, by_row: Floats | Bools, half_lives: int | slice = slice(None)) -> Floats:
        """[half-life, segment]: sums over the window, in which older bins count less."""
        by_row, decay = by_row.astype(np.float32, copy=False), _DECAY[half_lives]
        sums = [decay @ by_row[row - WINDOW : row] for row in np.ravel(self.origins).tolist()]
        return np.stack(sums, axis=-2).reshape(*decay.shape[:-1], *np.shape(self.origins), -1)

    @cached_property
    def _departure(self) -> Floats:
        return self.history.log_mean - self.usual

    @cached_property
    def _weights(self) -> Floats:
        return self._faded(self.history.weight)

    @cached_property
    def _totals(self) -> Floats:
        history = self.history
        return self._faded(np.where(history.count > 0, history.weight * self._departure, 0))

    @cached_property
    def _latest(self) -> tuple[Floats, Floats]:
        """The newest departure of each segment, and how many bins ago it was."""
        rows = np.arange(len(self.history), dtype=np.int32)[:, None]
        newest = np.maximum.accumulate(np.where(self.history.count > 0, rows, -WINDOW))
        newest = newest[self.origins - 1]
        age = np.minimum(np.expand_dims(self.origins, -1) - 1 - newest, WINDOW)
        departure = self._departure[np.maximum(newest, 0), np.arange(newest.shape[-1])]
        return np.where(age < WINDOW, departure, np.nan), age

    @cached_property
    def _by_segment(self) -> dict[str, Floats]:
        """A name that ends in minutes is an average over the past with that half-life."""
        district, history, ago = self.district, self.history, self._ago
        own = self._totals / (self._weights + 0.3)
        seen, slow = history.count > 0, slice(2, None)
        swing = self._faded(np.where(seen, np.abs(self._departure), 0), slow)
        swing /= self._faded(seen, slow) + 0.1
        slight = np.where(seen, history.weight * self._departure.clip(-_SLIGHT, _SLIGHT), 0)
        tile = self._pooled(district.tile_members, 1, pull=2)[..., district.tiles].mean(axis=-2)
        trend = ago(1, history.log_mean) - ago(2, history.log_mean)
        vehicles = (self._faded(history.count).T / _DECAY.sum(axis=1)).T
        overall = self._totals[1].sum(axis=-1) / (self._weights[1].sum(axis=-1) + 10)
        # A bin that rose and is widely spread most likely ended above its own mean.
        overshoot = np.sign(trend) * np.sqrt(ago(1, history.within))
        adjoining = self._pooled(district.adjoining, 2, pull=1)
        return {
            "trend": trend,
            "overshoot": overshoot,
            "bin_end_over_15min": ago(1, self._departure) + overshoot - own[1],
            "last_bin_over_level": ago(1, history.log_mean) - self.profile.level,
            "count_2_bins_ago": ago(2, history.count),
            "count_5min_over_40min": (vehicles[0] + 1) / (vehicles[2] + 1),
            "adjoining_5min_over_40min": self._pooled(district.adjoining, 0, pull=1) - adjoining,
            "departure_3_bins_ago": ago(3, self._departure),
            "departure_2_bins_ago": ago(2, self._departure),
            "departure_last_bin": ago(1, self._departure),
            "latest_departure": self._latest[0],
            "latest_age": self._latest[1],
            "departure_5min": own[0],
            "departure_15min": own[1],
            "departure_40min": own[2],
            "departure_180min": own[3],
            "slight_departure_180min": self._faded(slight, 3) / (self._weights[3] + 0.3),
            "weight_15min": self._weights[1],
            "weight_180min": self._weights[3],
            "absolute_departure_40min": swing[0],
            "absolute_departure_180min": swing[1],
            "departure_5min_over_40min": own[0] - own[2],
            "departure_40min_over_180min": own[2] - own[3],
            "count_last_bin": ago(1, history.count),
            "variance_last_bin": ago(1, history.within),
            "variance_180min": self._faded(history.within, 3) / (self._faded(seen, 3) + 0.1),
            "upstream_5min": self._pooled(district.upstream, 0, pull=1),
            "downstream_5min": self._pooled(district.downstream, 0, pull=1),
            "opposite_15min": self._pooled(district.opposite, 1, pull=1),
            "adjoining_40min": adjoining,
            "tile_15min": tile,
            "district_15min": np.broadcast_to(overall[..., None], tile.shape),
        }

    def _pooled(self, members: csr_array, half_life: int, *, pull: float) -> Floats:
        """The mean departure over each row's members, pulled toward none."""
        totals, weights = self._totals[half_life], self._weights[half_life]
        return _sum_over(members, totals) / (_sum_over(members, weights) + pull)


def _sum_over(members: csr_array, by_segment: Floats) -> Floats:
    return (members @ by_segment.T).T
