"""The simple rules that a forecaster has to beat."""

from collections import defaultdict, deque
from collections.abc import Callable
from datetime import tzinfo

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import BINS_PER_DAY, HORIZONS, slot_of, slots_around
from pipeline.forecast.lognormal import LEAST_MEAN_S
from pipeline.moments.statistics import Moments
from pipeline.network.model import Network

_LIKE_DAYS = 60  # the newest, of each kind
_PULL = 0.5  # the weight of no departure, against 1 for the last bin's
_SHARES = np.linspace(0, 1.2, 25)
_FIRST_SHARES = np.array([0.6, 0.5, 0.4, 0.35, 0.3, 0.3])  # until there is something to fit them to
_FITTING_BINS = 7 * BINS_PER_DAY
_LOG_RANGE = 64  # every log of a time lies within half of this from 0


class Baselines:
    """Feed it each bin in order, so that it knows all the past and nothing more."""

    def __init__(self, network: Network, zone: tzinfo) -> None:
        self._zone = zone
        self._prior_s = np.maximum(network.prior_mean_s, LEAST_MEAN_S)
        self.last_value: Floats = self._prior_s.copy()
        self._counts = np.zeros((2, BINS_PER_DAY, network.segment_count), np.float32)
        self._logs = np.zeros_like(self._counts)
        self._count, self._log = np.zeros((2, network.segment_count))

    def observe(self, bin_number: int, moments: Moments) -> None:
        segments, logs = moments.segment, np.log(moments.mean_s)
        at = (*slot_of(bin_number, self._zone), segments)
        self.last_value[segments] = moments.mean_s
        self._counts[at] += 1
        self._logs[at] += logs
        self._count[segments] += 1
        self._log[segments] += logs

    def profile(self, bin_number: int) -> Floats:
        """The geometric mean for that day and time; else for the segment; else its prior."""
        slot = slot_of(bin_number, self._zone)
        counts = self._counts[slot]
        means = np.exp(self._logs[slot] / np.maximum(counts, 1))
        return np.where(counts > 0, means, np.exp(self.overall_log()))

    def overall_log(self) -> Floats:
        logs = self._log / np.maximum(self._count, 1)
        return np.where(self._count > 0, logs, np.log(self._prior_s))


class FairRule:
    """The median of like days at that time, give or take a bin, and a share of today's departure.

    It works on logs. The departure is a mean over past bins, with weights that halve each bin.
    Each horizon's share is the one with the least absolute error so far, over the bins that count
    from a week before the test. Feed it as `Baselines` is fed.
    """

    def __init__(
        self, baselines: Baselines, zone: tzinfo, first_test_bin: int, counts: Callable[[int], bool]
    ) -> None:
        self._baselines, self._zone, self._counts = baselines, zone, counts
        self._fitted_from = first_test_bin - _FITTING_BINS
        self._by_slot: dict[tuple[int, int], deque[tuple[int, Floats]]]
        self._by_slot = defaultdict(lambda: deque(maxlen=_LIKE_DAYS))
        self._medians: dict[int, Floats] = {}
        # After each of the newest bins: sums of departures, and of their weights.
        self._sums: deque[tuple[int, Floats]] = deque(maxlen=HORIZONS + 1)
        self._sums.append((-1, np.zeros((2, len(baselines.last_value)))))
        self._errors = np.zeros((HORIZONS, len(_SHARES)))

    @property
    def shares(self) -> Floats:
        fitted = _SHARES[self._errors.argmin(axis=1)]
        return np.where(np.ptp(self._errors, axis=1) > 0, fitted, _FIRST_SHARES)

    def observe(self, bin_number: int, moments: Moments) -> None:
        segments, logs = moments.segment, moments.logs()[0]
        if bin_number >= self._fitted_from:
            median = self._median(bin_number)[segments]
            if self._counts(bin_number):
                known = [self._departure(bin_number - ahead, segments) for ahead in range(HORIZONS)]
                guesses = np.exp(median + _SHARES[:, None] * np.array(known)[:, None])
                self._errors += np.abs(guesses - moments.mean_s).sum(axis=2)
            newest, sums = self._sums[-1]
            sums = sums * 0.5 ** (bin_number - newest)
            sums[0, segments] += logs - median
            sums[1, segments] += 1
            self._sums.append((bin_number, sums))
            del self._medians[bin_number]
        # As one number, which sorts by segment and then by time.
        keys = (segments + 0.5) * _LOG_RANGE + logs
        self._by_slot[slot_of(bin_number, self._zone)].append((bin_number, keys))

    def predict(self, issue: int, target: int) -> Floats:
        """For the bin `target`, having seen those before `issue`."""
        departure = self._departure(issue, slice(None))
        return np.exp(self._median(target) + self.shares[target - issue] * departure)

    def _departure(self, issue: int, segments: Ints | slice) -> Floats:
        newest, sums = next(one for one in reversed(self._sums) if one[0] < issue)
        total, weight = sums[:, segments] * 0.5 ** (issue - 1 - newest)
        return total / (weight + _PULL)

    def _median(self, bin_number: int) -> Floats:
        """Where like days show nothing, the segment's mean over all times."""
        if bin_number not in self._medians:
            slots = slots_around(slot_of(bin_number, self._zone), 1)
            other_days = bin_number - BINS_PER_DAY // 2
            parts = [keys for one in slots for at, keys in self._by_slot[one] if at < other_days]
            keys, median = np.sort(np.concatenate([[], *parts])), self._baselines.overall_log()
            edges = np.searchsorted(keys, np.arange(len(median) + 1) * _LOG_RANGE)
            seen = np.flatnonzero(np.diff(edges))
            twice = edges[seen] + edges[seen + 1]
            middle = (keys[(twice - 1) // 2] + keys[twice // 2]) / 2
            median[seen] = middle - (seen + 0.5) * _LOG_RANGE
            self._medians[bin_number] = median
        return self._medians[bin_number]
