"""duetime's stages from GPS to a router's snapshot, in one process, on SUMO's clock."""

from datetime import UTC

from pipeline.evaluation.rolling import RollingForecast
from pipeline.evaluation.strategies import Knowledge
from pipeline.forecast.dependence_learning import learn
from pipeline.forecast.dependence_sample import Runs
from pipeline.matching.holdups import holdups
from pipeline.matching.matcher import Matcher
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.sightings import RECENT_S, Sightings
from pipeline.moments.statistics import Moments, bin_of
from pipeline.routing.road_map import RoadMap

_SILENT_AFTER_S = 300.0
_BIN_STAYS_OPEN_S = 60.0


class Memory:
    """What one morning leaves to the next."""

    def __init__(self, network):
        self.link_times = LinkTimes.concatenate([])
        self.rolling = RollingForecast(network, Moments.merge([]), UTC)
        self.finished_trips = []

    def add(self, link_times):
        self.link_times = LinkTimes.concatenate([self.link_times, link_times])
        self.rolling.observe(Moments.aggregate(link_times))

    def dependence(self, until):
        runs, moments = Runs.of(self.link_times), Moments.aggregate(self.link_times)
        return learn(runs.sample(until), moments, self.finished_trips)


class Observer:
    """For one morning. It is told fixes alone, and only once they have been sent."""

    def __init__(self, network, memory, start):
        self._road_map, self._matcher, self._memory = RoadMap(network), Matcher(network), memory
        self._dependence = memory.dependence(start)
        self._states, self._heard_at, self._unstored = {}, {}, []
        self._seen = Sightings.none()
        self._end_bin = self._issued = None

    def take(self, fixes, now):
        self._heard_at.update(dict.fromkeys(fixes.vehicle_id, now))
        silent = [one for one, at in self._heard_at.items() if now - at > _SILENT_AFTER_S]
        matched = self._matcher.advance(self._states, *fixes, flush=silent)
        self._states.update(matched.states)
        for vehicle in silent:
            del self._states[vehicle], self._heard_at[vehicle]
        self._unstored.append(matched.link_times)
        finished = Sightings.of_link_times(matched.link_times, now - RECENT_S)
        held_up = holdups(self._road_map.network, matched.states)
        self._seen = self._seen.with_news(Sightings.concatenate([finished, held_up]), now)

    def knowledge(self, now):
        if (end_bin := bin_of(now - _BIN_STAYS_OPEN_S)) != self._end_bin:
            self._store()
            self._end_bin, forecast = end_bin, self._memory.rolling.issue(end_bin)
            self._issued = Knowledge.of(self._road_map, forecast, self._dependence)
        return self._issued.with_nowcast(self._seen, now)

    def close(self):
        self._unstored.append(self._matcher.flush(self._states).link_times)
        self._store()

    def _store(self):
        self._memory.add(LinkTimes.concatenate(self._unstored))
        self._unstored = []
