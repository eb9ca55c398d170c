"""All that is known at one moment. The router, the API, commands and experiments ask only this."""

import zlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, Self
from weakref import WeakValueDictionary

from pipeline.arrays import Ints, Records
from pipeline.eta.road_facts import road_facts
from pipeline.eta.road_times import RoadTimes
from pipeline.eta.trip_model import TripModel
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.network_forecast import Basis, NetworkForecast
from pipeline.forecast.nowcast import Nowcast
from pipeline.moments.sightings import Sightings
from pipeline.moments.statistics import BIN_S, bin_of
from pipeline.network.model import Network
from pipeline.network.vehicles import CAR, Vehicle
from pipeline.routing.road_map import RoadMap
from solver import Closure, Conditions, TravelTimes

_serials = count()
# Fields that the forecast's times do not rest on. Of these, only closures outdate every policy.
_BESIDE_TIMES = {"closures", "dependence", "independent_links", "learning", "nowcast"}


class Provenance(NamedTuple):
    """Where an answer's travel times came from."""

    forecast_time: float | None
    basis: Basis


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Replaced, never changed, so threads share one. One `serial` means the same policies."""

    road_map: RoadMap
    forecast: NetworkForecast
    closures: Sequence[Closure] = ()
    dependence: Dependence = field(default_factory=Dependence.independent)
    trip_model: TripModel | None = None
    independent_links: bool = False  # the paper's model: a guided trip's chance is the solver's
    learning: bool = False  # history has come in that answers do not rest on yet
    given_times: TravelTimes | None = None  # the user's own table, in place of the forecast
    given_segments: Ints | None = None  # those that have rows in it
    keeps_rows: bool = False  # see RoadTimes
    nowcast: Nowcast = field(default_factory=Nowcast)
    serial: int = field(default_factory=lambda: next(_serials), init=False)
    # Travel times are large. They live while conditions hold them.
    _in_use: WeakValueDictionary[int, TravelTimes] = field(
        default_factory=WeakValueDictionary, init=False
    )
    _nowcast_times: dict[int, TravelTimes] = field(default_factory=dict, init=False)
    _latest_forecast_times: deque[TravelTimes] = field(
        default_factory=lambda: deque(maxlen=2), init=False
    )

    @classmethod
    def assumed(cls, road_map: RoadMap) -> Self:
        """With nothing observed."""
        return cls(road_map, NetworkForecast.assumed(road_map.network, road_map.zone))

    def revised(self, **changes: Any) -> Self:
        """Like `replace`, but keeps what has been worked out, where the changes leave it true."""
        new = replace(self, **changes)
        if changes.keys() <= _BESIDE_TIMES:
            kept = ["_in_use", "_latest_forecast_times", "road_times", "facts"]
            kept += ["_nowcast_times"] if new.nowcast is self.nowcast else []
            kept += ["serial"] if tuple(new.closures) == tuple(self.closures) else []
            vars(new).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return new

    @property
    def network(self) -> Network:
        return self.road_map.network

    def conditions(self, time: float, vehicle: Vehicle = CAR) -> Conditions:
        """What the solver needs for a trip that is under way at `time`."""
        times = self.given_times or self._times(time)
        return self.road_map.legal.conditions(vehicle, times, self.closures, time)

    def nowcast_from(self, seen: Sightings, now: float) -> Nowcast:
        if not len(seen):
            return Nowcast()
        closed_until = self.forecast.time if self.forecast.forecasts else None
        return Nowcast.of(self.network, self._forecast_times(now), seen, now, closed_until or 0.0)

    @property
    def weighs_routes(self) -> bool:
        """Whether the solver's choice is checked against the whole trip's chance."""
        is_known = self.dependence.learned or self.trip_model is not None or bool(self.nowcast)
        return is_known and not self.independent_links

    def _times(self, time: float) -> TravelTimes:
        first_bin = bin_of(time)
        if not self.nowcast.reaches(first_bin * BIN_S):
            return self._forecast_times(time)
        if first_bin not in self._nowcast_times:
            forecast = self._forecast_times(time)
            self._latest_forecast_times.append(forecast)  # the next nowcast starts from it too
            self._nowcast_times[first_bin] = self.nowcast.corrected(forecast, first_bin)
        return self._nowcast_times[first_bin]

    def _forecast_times(self, time: float) -> TravelTimes:
        if (times := self._in_use.get(bin_of(time))) is None:
            times = self._in_use[bin_of(time)] = self.road_times.travel_times(time)
        return times

    def provenance(self, time: float) -> Provenance:
        if self.given_times:
            return Provenance(None, "forecast")
        forecast_time, basis = self.forecast.time, self.forecast.basis(time)
        if self.trip_model and basis == "network":
            return Provenance(forecast_time or self.trip_model.last_time, "profile")
        return Provenance(forecast_time, basis)

    @cached_property
    def road_times(self) -> RoadTimes:
        effects = self.trip_model.roads if self.trip_model else None
        return RoadTimes(self.forecast, effects, keeps_rows=self.keeps_rows)

    @cached_property
    def facts(self) -> Records:
        trips_over = self.trip_model.roads.trips_over if self.trip_model else None
        facts = road_facts(self.network, self.forecast, trips_over)
        if self.given_segments is not None:
            facts["given"][self.given_segments], facts["unseen"][self.given_segments] = True, False
        return facts

    def closed_segments(self, start: float, end: float) -> set[int]:
        """Those closed at any moment from `start` to `end`."""
        return {one.segment for one in self.closures if one.start <= end and start < one.end}

    @cached_property
    def closures_checksum(self) -> int:
        return zlib.crc32(repr([tuple(one) for one in self.closures]).encode())
