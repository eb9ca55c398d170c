"""Which of a router's trips are heading into a jam that has just formed."""

from collections import OrderedDict
from collections.abc import Iterable

from pipeline.forecast.nowcast import Nowcast
from pipeline.routing.snapshot import Snapshot
from pipeline.trips.state import Trip

# A trip that has been silent for longer, or has moved to another router, hears at its next event.
_HEARD_WITHIN_S = 1800.0


class JamWatch:
    def __init__(self) -> None:
        self._plans: OrderedDict[str, tuple[list[str], float]] = OrderedDict()
        self._told = Nowcast()

    def follow(self, trips: Iterable[Trip], now: float) -> None:
        for trip in trips:
            self._plans.pop(trip.trip_id, None)
            if trip.journey and trip.under_way:
                self._plans[trip.trip_id] = trip.journey.plan, now
        while self._plans and next(iter(self._plans.values()))[1] < now - _HEARD_WITHIN_S:
            self._plans.popitem(last=False)

    def newly_jammed(self, snapshot: Snapshot) -> list[str]:
        """The trips that cross a jam which has formed or grown since the last call."""
        if snapshot.nowcast is self._told:
            return []
        formed, self._told = snapshot.nowcast.new_jams(self._told), snapshot.nowcast
        ids = {snapshot.network.segment_ids[segment] for segment in formed.tolist()}
        if not ids:
            return []
        return [trip_id for trip_id, (plan, _) in self._plans.items() if not ids.isdisjoint(plan)]
