"""What has been reported by each moment of an experiment, as sightings for the nowcast."""

import numpy as np

from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sightings import RECENT_S, Sightings
from pipeline.moments.statistics import BIN_S, bin_of
from pipeline.simulation.traffic import Traffic


class LiveFeed:
    """A single vehicle reports as it leaves a segment. An average is known at its own time."""

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._bins: dict[int, LinkTimes] = {}

    def sightings(self, now: float) -> Sightings:
        self._bins = {
            one: self._bins.get(one) or self._traffic.link_times(one * BIN_S, (one + 1) * BIN_S)
            for one in range(bin_of(now - RECENT_S), bin_of(now) + 1)
        }
        rows = LinkTimes.concatenate(list(self._bins.values()))
        known_at = rows.time + np.where(rows.vehicle_id.astype(bool), rows.travel_time_s, 0)
        return Sightings.none().with_news(Sightings.of_link_times(rows[known_at <= now]), now)
