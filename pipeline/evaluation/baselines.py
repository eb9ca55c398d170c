"""The two simple rules that a forecaster has to beat."""

from datetime import tzinfo

import numpy as np

from pipeline.arrays import Floats
from pipeline.forecast.calendar import BINS_PER_DAY, slot_of
from pipeline.moments.statistics import Moments
from pipeline.network.model import Network


class Baselines:
    """Feed it each bin in order, so that it knows all the past and nothing more."""

    def __init__(self, network: Network, zone: tzinfo) -> None:
        self._zone = zone
        self._prior_s = np.maximum(network.prior_mean_s, 1e-3)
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
        overall = np.where(
            self._count > 0, np.exp(self._log / np.maximum(self._count, 1)), self._prior_s
        )
        return np.where(counts > 0, np.exp(self._logs[slot] / np.maximum(counts, 1)), overall)
