"""Trips as the trip model sees them, and their named features."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pipeline.arrays import Bools, Columns, Floats, Records, Texts
from pipeline.network.geodesy import distance_m

_TYPICAL_M, _TYPICAL_KPH = 3000.0, 25.0
# Knots through the day: eight on a weekday, then four at the weekend.
PERIODS = 12


@dataclass(frozen=True, eq=False)
class RoutedTrips(Columns):
    sums: Records  # over the route that each is given, or else over the fastest
    free: Bools  # its driver picks the way
    week_hour: Floats  # of the departure: local hours since Monday began
    origin: Floats  # rows of (lat, lon)
    destination: Floats
    vehicle_id: Texts  # None where unknown

    def __len__(self) -> int:
        return len(self.sums)

    def share(self, name: str) -> Floats:
        """Of the route's mean time."""
        return self.sums[name] / self._mean_s

    @cached_property
    def _mean_s(self) -> Floats:
        return np.maximum(self.sums["mean_s"], 1e-9)

    @cached_property
    def route_features(self) -> dict[str, Floats]:
        """Each is near 0 for a typical trip, and bounded, so no odd trip is extrapolated to."""
        sums, length_m = self.sums, np.maximum(self.sums["length_m"], 1.0)
        straight_m = np.maximum(distance_m(*self.origin.T, *self.destination.T), 1.0)
        per_km = 1000 / np.maximum(length_m, 1000)
        return {
            "log_length": np.log(np.clip(length_m, 500, 30_000) / _TYPICAL_M),
            "log_detour": np.log(np.clip(length_m / straight_m, 1, 3) / 1.3),
            "left_turns": np.minimum(sums["left_turns"] * per_km, 4) - 0.8,
            "right_turns": np.minimum(sums["right_turns"] * per_km, 4) - 0.8,
            "junctions": np.minimum(sums["junctions"] * per_km / 10, 2) - 1,
        }

    def spread_features(self, base_spread: Floats) -> dict[str, Floats]:
        speed_kph = 3.6 * self.sums["length_m"] / np.maximum(self.sums["mean_s"], 1e-9)
        periods = period_weights(self.week_hour)
        return self.route_features | {
            "free": self.free - 0.5,
            "log_spread": 3 * np.log(np.clip(base_spread, 0.1, 0.5) / 0.25),
            "log_speed": 2 * np.log(np.clip(speed_kph, 8, 80) / _TYPICAL_KPH),
            "unseen": 3 * self.share("unseen_s"),
            **{f"period_{number}": periods[:, number] for number in range(PERIODS)},
        }

    def tree_features(self, centre: Floats) -> dict[str, Floats]:
        return self.route_features | {
            "free": self.free.astype(float),
            "log_seconds": centre,
            "log_pace": centre - np.log(np.maximum(self.sums["length_m"], 1.0)),
            "thinness": self.share("thin_s"),
            "hour": self.week_hour % 24,
            "weekday": self.week_hour // 24,
            "origin_lat": self.origin[:, 0],
            "origin_lon": self.origin[:, 1],
            "destination_lat": self.destination[:, 0],
            "destination_lon": self.destination[:, 1],
        }


def week_hour(time: float, zone: tzinfo) -> float:
    local = datetime.fromtimestamp(time, zone)
    return 24 * local.weekday() + local.hour + local.minute / 60


def period_weights(week_hours: ArrayLike) -> Floats:
    """[time, period]: each time lies between two knots of its kind of day."""
    hours = np.atleast_1d(week_hours)
    weekend = hours >= 5 * 24
    knots, first = np.where(weekend, 4, 8), np.where(weekend, 8, 0)
    before, past = np.divmod(hours % 24 / 24 * knots, 1)
    weights, rows = np.zeros((len(hours), PERIODS)), np.arange(len(hours))
    weights[rows, first + before.astype(int)] = 1 - past
    weights[rows, first + (before.astype(int) + 1) % knots] = past
    return weights
