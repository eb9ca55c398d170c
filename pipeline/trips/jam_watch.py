"""Which of a router's trips are heading into a jam that has just formed."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from pipeline.forecast.nowcast import Nowcast
from pipeline.routing.snapshot import Snapshot
from pipeline.trips.state import Trip

# A trip that has been silent for longer hears at its next event.
HEARD_WITHIN_S = 1800.0


class _Heard(NamedTuple):
    plan: list[str]
    at: float


class JamWatch:
    def __init__(self) -> None:
        self._plans: OrderedDict[str, _Heard] = OrderedDict()
        self._told = Nowcast()

    def follow(self, trips: Iterable[Trip], now: float) -> None:
        for trip in trips:
            self._plans.pop(trip.trip_id, None)
            if trip.journey and trip.under_way:
                self._plans[trip.trip_id] = _Heard(trip.journey.plan, now)
        while self._plans and next(iter(self._plans.values())).at < now - HEARD_WITHIN_S:
            self._plans.popitem(last=False)

    def take_over(self, trips: Iterable[Trip], now: float) -> None:
        """Follow trips whose last router may have gone before it told them of a jam."""
        self.follow(trips, now)
        self._told = Nowcast()

    def newly_jammed(self, snapshot: Snapshot) -> list[str]:
        """The trips that cross a jam which has formed or grown since the last call."""
        if snapshot.nowcast is self._told:
            return []
        formed, self._told = snapshot.nowcast.new_jams(self._told), snapshot.nowcast
        ids = {snapshot.network.segment_ids[segment] for segment in formed.tolist()}
        heard = self._plans.items() if ids else ()
        return [trip_id for trip_id, one in heard if not ids.isdisjoint(one.plan)]
