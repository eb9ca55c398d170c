"""One trip that is solved for many departures and deadlines, from a few shortlists."""

from solver.conditions import Conditions
from solver.planning import shortlist_around, spread_of
from solver.policy import checked_problem
from solver.search import fastest_course

# In deviations of the trip, either side of a departure.
_LEEWAY = 2.5


class RepeatedTrip:
    """For one thread. With `departure_varies`, a shortlist serves the departures near its own."""

    def __init__(
        self,
        conditions: Conditions,
        origin: int,
        destination: int,
        *,
        departure_varies: bool = False,
    ) -> None:
        self.origin, self.destination = origin, destination
        self._leeway, self._latest = _LEEWAY * departure_varies, conditions

    def conditions(self, depart: float) -> Conditions:
        """Those given, made quick to solve for this departure."""
        conditions, ends = self._latest, (self.origin, self.destination)
        trip = checked_problem(conditions, *ends, depart, depart, None)
        if self.origin == self.destination or conditions.shortlist_for(*ends, depart, -1):
            return conditions
        if course := fastest_course(conditions, *trip.outset):
            leeway_s = self._leeway * spread_of(course)
            # The search for a departure works backwards, so most of the leeway comes before.
            sooner = depart - 0.75 * leeway_s
            middle = trip._replace(depart=sooner, deadline=sooner)
            shortlist = shortlist_around(conditions.roads, course, middle, leeway_s)
            self._latest = conditions.with_shortlist(shortlist)
        return self._latest
