"""What an experiment runs on: recorded or simulated traffic, and trips chosen across it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Self

import numpy as np

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.evaluation.experiment import Observed
from pipeline.evaluation.recorded import UnseenTraffic
from pipeline.forecast.dependence_sample import Runs
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import BIN_S, Moments
from pipeline.network.model import Network
from pipeline.progress import progress
from pipeline.simulation.sampling import SampledTrip, sample_trips
from pipeline.simulation.simulator import SimulatedTraffic
from pipeline.simulation.traffic import Traffic
from schemas.times import DAY_S, to_rfc3339

_SIMULATED_TEST_DAY = datetime(2025, 3, 13, tzinfo=UTC).timestamp()  # a Thursday
_SIMULATED_HISTORY_DAYS = 7
_SIMULATED_TEST_HOURS = (6, 20)


@dataclass(frozen=True, eq=False)
class Scenario:
    network: Network
    traffic: Traffic
    observed: Observed
    start: float  # of the time in which trips set out
    end: float

    @classmethod
    def recorded(
        cls, network: Network, link_times: LinkTimes, start: float | None, end: float | None
    ) -> Self:
        """By default, trips use the last quarter of the records, a week at most."""
        if not len(link_times):
            raise InputError("there are no link times with a count above 0")
        traffic = UnseenTraffic(network, link_times)
        first, last = traffic.span
        if start is None:
            start = last - min((last - first) / 4, 7 * DAY_S)
        # The last trips must still meet recorded traffic.
        end = min(np.inf if end is None else end, last - min((last - start) / 4, 1800))
        if not first < start < end:
            raise InputError(
                f"the test must start within the records, which run from "
                f"{to_rfc3339(first)} to {to_rfc3339(last)}"
            )
        observed = Observed(Moments.aggregate(link_times), Runs.of(link_times).lowest_ranks())
        return cls(network, traffic, observed, start, end)

    @classmethod
    def simulated(cls, network: Network, seed: int, zone: tzinfo) -> Self:
        """A week of history, and then a weekday from 06:00 to 20:00."""
        traffic = SimulatedTraffic(network, seed=seed, timezone=zone)
        midnight = datetime.fromtimestamp(_SIMULATED_TEST_DAY, UTC).replace(tzinfo=zone).timestamp()
        start, end = (midnight + 3600 * hour for hour in _SIMULATED_TEST_HOURS)
        hours = np.arange(start // 3600 - _SIMULATED_HISTORY_DAYS * 24, end // 3600 + 2) * 3600
        moments, runs = [], []
        with progress("Simulating hours of traffic", len(hours)) as advance:
            for hour in hours.tolist():
                link_times = traffic.link_times(hour, hour + 3600)
                moments.append(Moments.aggregate(link_times))
                runs.append(Runs.of(link_times).lowest_ranks())
                advance(1)
        return cls(
            network,
            traffic,
            Observed(Moments.concatenate(moments), Runs.concatenate(runs).lowest_ranks()),
            start,
            end,
        )

    def trips(self, count: int, seed: int, is_chosen: Callable[[int], bool]) -> list[SampledTrip]:
        """Departures follow the traffic: a bin gets trips in proportion to the segments observed.

        Budgets are set from the week before the test, so they know nothing of its traffic.
        """
        random, moments = np.random.default_rng(seed), self.observed.moments
        first, end = -int(-self.start // BIN_S), -int(-self.end // BIN_S)
        bins, sizes = np.unique(moments.between(first, end).bin, return_counts=True)
        weights = sizes * np.array([is_chosen(one) for one in bins.tolist()])
        if not weights.any():
            raise InputError("no traffic was recorded in the time chosen for the test")
        departs = np.sort(
            random.choice(bins, count, p=weights / weights.sum()) * float(BIN_S)
            + random.integers(BIN_S, size=count)
        )
        return sample_trips(self.network, self._usual_s(first), departs.tolist(), random)

    def _usual_s(self, end_bin: int) -> Floats:
        past = self.observed.moments.between(end_bin - 7 * DAY_S // BIN_S, end_bin)
        size = self.network.segment_count
        total = np.bincount(past.segment, past.mean_s, size) + self.network.prior_mean_s
        return total / (np.bincount(past.segment, minlength=size) + 1)
