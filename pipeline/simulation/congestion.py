"""How much slower than free flow every segment of a simulated city is, at any time.

Each random draw is seeded by what it is for and by its period, so time can be asked in any order.
"""

from datetime import datetime, tzinfo
from enum import IntEnum
from functools import lru_cache

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.network.geodesy import METRES_PER_DEGREE
from pipeline.network.model import Network
from pipeline.simulation.incidents import LONGEST_INCIDENT_S, Incident, IncidentMaker
from pipeline.simulation.quickest_paths import QuickestPaths

STEP_S = 300
_AREA_M = 900.0
_HOURS = [0, 4, 5.5, 7, 8, 8.75, 10, 13, 15, 16.5, 17.5, 19, 21, 24]
_WEEKDAY_DEMAND = [0.12, 0.08, 0.25, 0.75, 1, 0.92, 0.58, 0.6, 0.68, 0.95, 0.98, 0.6, 0.35, 0.12]
_WEEKEND_DEMAND = [0.12, 0.08, 0.1, 0.2, 0.3, 0.4, 0.52, 0.66, 0.62, 0.58, 0.55, 0.45, 0.35, 0.12]


class Draw(IntEnum):
    LAYOUT = 0
    DAY = 1
    AREA = 2
    SEGMENT = 3
    INCIDENT = 4
    SIGNAL = 5
    PROBE = 6


class Congestion:
    def __init__(self, network: Network, *, seed: int, timezone: tzinfo) -> None:
        from scipy.stats import rankdata

        self._seed, self._timezone = seed, timezone
        random = self.random(Draw.LAYOUT)
        usage = QuickestPaths(network, network.free_flow_s).usage(random)
        # Relative numbers of vehicles. Bridges and arterials come out on top, on any map.
        self.flow: Floats = 0.15 + np.sqrt(usage / max(usage.mean(), 1e-9))
        busyness = rankdata(usage) / len(usage)
        self._peak_load = (0.7 + 0.34 * busyness**2) * random.uniform(0.85, 1.12, len(usage))
        self._inbound, self._area = _geography(network)
        self._incident_maker = IncidentMaker(network, self.flow)
        self.slowdown = lru_cache(64)(self._slowdown)
        self._waves = lru_cache(16)(self._draw_waves)
        self._incidents_in = lru_cache(16)(self._draw_incidents)

    def random(self, draw: Draw, period: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._seed, draw, period % 2**32])

    def demand(self, time: float) -> float:
        """About 1 in a weekday's rush hours. Whole days run lighter or heavier, as with rain."""
        local = datetime.fromtimestamp(time, self._timezone)
        usual = _WEEKEND_DEMAND if local.weekday() >= 5 else _WEEKDAY_DEMAND
        day = self._wave(Draw.DAY, time / (8 * 3600), 1)[0]
        return float(np.interp(local.hour + local.minute / 60, _HOURS, usual) * (1 + 0.1 * day))

    def incidents(self, start: float, end: float) -> list[Incident]:
        """Those that begin before `end`, and block their road at some time from `start`."""
        return [one for one in self._recent_incidents(start, end) if one.end > start]

    def _recent_incidents(self, start: float, end: float) -> list[Incident]:
        hours = range(int((start - LONGEST_INCIDENT_S) // 3600) - 1, int(end // 3600) + 1)
        return [one for hour in hours for one in self._incidents_in(hour) if one.start < end]

    def _slowdown(self, step: int) -> Floats:
        """For every segment, at the time `step * STEP_S`."""
        time = step * STEP_S
        load = self._load(time)
        # Delay rises gently with load (the Bureau of Public Roads curve), until flow breaks down.
        slowdown = 1.05 + 1.2 * np.square(load * load) + 1.6 * np.clip((load - 1) / 0.12, 0, 1)
        for incident in self._recent_incidents(time, time):
            queue = incident.queue
            slowdown[queue] += incident.slowdown_at(time) - 1
        return slowdown.astype(np.float32)

    def _load(self, time: float) -> Floats:
        """Vehicles over capacity."""
        local = datetime.fromtimestamp(time, self._timezone)
        # Towards the centre in the morning, and away from it in the evening.
        tide = np.interp(local.hour + local.minute / 60, [4, 8, 17, 22], [0, 0.12, -0.12, 0])
        areas = self._wave(Draw.AREA, time / 2400, int(self._area.max()) + 1)
        segments = self._wave(Draw.SEGMENT, time / 1200, len(self._area))
        variation = 1 + tide * self._inbound + 0.16 * areas[self._area] + 0.08 * segments
        return self._peak_load * self.demand(time) * variation

    def _wave(self, draw: Draw, periods: float, size: int) -> Floats:
        """Values from -1 to 1 that drift to new ones once a period."""
        period, share = int(periods // 1), periods % 1
        before, after = self._waves(draw, period, size), self._waves(draw, period + 1, size)
        return before + (after - before) * share**2 * (3 - 2 * share)

    def _draw_waves(self, draw: Draw, period: int, size: int) -> Floats:
        return self.random(draw, period).uniform(-1, 1, size)

    def _draw_incidents(self, hour: int) -> list[Incident]:
        demand = self.demand(hour * 3600 + 1800)
        return self._incident_maker.in_hour(hour * 3600, demand, self.random(Draw.INCIDENT, hour))


def _geography(network: Network) -> tuple[Floats, Ints]:
    """How directly each segment heads for the centre, from -1 to 1, and the area that it is in."""
    lat, lon = np.median(network.node_lat), np.median(network.node_lon)
    east = (network.node_lon - lon) * np.cos(np.radians(lat))
    places = (east + 1j * (network.node_lat - lat)) * METRES_PER_DEGREE
    starts, ends = places[network.from_node], places[network.to_node]
    inbound = (np.abs(starts) - np.abs(ends)) / np.maximum(np.abs(ends - starts), 1)
    return inbound, np.unique(np.round(starts / _AREA_M), return_inverse=True)[1]
