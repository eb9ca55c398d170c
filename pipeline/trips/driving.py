"""Moves a trip's vehicle along its roads, and advises it on the junctions ahead."""

import numpy as np

from pipeline.forecast.nowcast import has_grown
from pipeline.routing.drives import Drive, KnownRoute
from pipeline.routing.jam_notices import jam_notices
from pipeline.trips import arrival, position
from pipeline.trips.position import Fix, Stretch
from pipeline.trips.update import TripUpdate
from schemas.messages import Decision
from schemas.times import to_rfc3339
from solver import Spot

# A driver needs this long to take a turn, on top of the wait for the next GPS fix.
_LEAD_S = 10.0
MAX_FIX_GAP_S = 120.0
# A decision is renewed once its vehicle has lost or gained this much time.
STALE_AFTER_S = 60.0
_DRIVES_ON = "The chance assumes that it now drives on as forecast."


def reach(update: TripUpdate, node: int, time: float, came_by: str | None) -> None:
    """The vehicle reports that it is at `node`."""
    journey, node_id = update.journey, update.network.node_ids[node]
    way = position.way_to(update.road_map, journey, node, came_by)
    if way is None or way != journey.plan[: len(way)]:
        _stray(update)
    if way and journey.destination_spots:
        stretch = position.stretch_to(update.road_map, journey, Fix(time, way[-1], 1.0, way[:-1]))
        if needed := arrival.up_to_destination(update.road_map, journey, stretch):
            return _arrive_between(update, stretch, needed, time, stayed=False)
    update.change(
        # After a jump the way it came is unknown, so no turn is ruled out.
        driven=[] if way is None else journey.driven + way,
        nodes=[*journey.nodes, node_id] if time == journey.time else [node_id],
        time=time,
    )
    return update.issue_from_here(update.decide(node, time))


def track(update: TripUpdate, fix: Fix) -> None:
    """GPS places the vehicle on a segment. Advises on the junctions that it will soon reach."""
    journey = update.journey
    stretch = position.stretch_to(update.road_map, journey, fix)
    stayed = arrival.is_at_destination(update.road_map, journey, fix)
    if (needed := arrival.up_to_destination(update.road_map, journey, stretch)) or stayed:
        return _arrive_between(update, stretch, needed or stretch, fix.time, stayed=stayed)
    if position.is_jitter(update.road_map, journey, fix):
        return None
    if stretch.segment_ids != [journey.on_segment]:
        if fix.segment_id not in journey.plan:
            _stray(update)
        advised = [early.next_segment for early in journey.ahead]
        done = advised.index(fix.segment_id) + 1 if fix.segment_id in advised else len(advised)
        update.change(ahead=journey.ahead[done:])
    update.change(
        driven=journey.driven + stretch.segment_ids[:-1],
        on_segment=fix.segment_id,
        fraction=fix.fraction,
        time=fix.time,
    )
    _look_ahead(update, _LEAD_S + min(fix.time - journey.time, MAX_FIX_GAP_S))
    if update.journey.latest is journey.latest:
        due = journey.time + position.forecast_s(update.snapshot, stretch, journey.time)
        _lose_time(update, fix.time - due)
    return None


def stand(update: TripUpdate, time: float) -> None:
    """GPS shows that the vehicle is parked, so it is taken to be where it last reported."""
    journey = update.journey
    if journey.lost_s + (stood_s := time - journey.time) < STALE_AFTER_S:
        return
    if journey.seen:
        update.change(time=time)
        reroute(update, always=True)
    else:
        update.issue_from_here(_decide_at_last_vertex(update, time))
    update.decisions[0].notices.append(f"The vehicle is standing still. {_DRIVES_ON}")
    # That report stays the last: a van that parks short of its door arrived then, not on leaving.
    update.change(time=journey.time, lost_s=-stood_s)


def reroute(update: TripUpdate, *, always: bool = False) -> None:
    """Closures or stops have changed. Unless `always`, only a new way gives a decision."""
    journey = update.journey
    assert journey.latest is not None
    before, on_segment = (journey.latest.status, journey.plan), journey.on_segment
    if update.is_serving:
        return
    if on_segment is None or _closed_before_entry(update, on_segment):
        decision = _decide_at_last_vertex(update, journey.time)
        if always or (decision.status, decision.route) != before:
            update.issue_from_here(decision)
    elif early := _decide_at_end_of(update, [on_segment]):
        if always or before != (early.status, [on_segment, *early.route]):
            update.issue(early, ahead=[early])
            _look_ahead(update, _LEAD_S)
    elif always:
        here = Spot(update.road_map.segment(on_segment), journey.fraction or 0.0)
        update.issue(update.decide((here,), journey.time), ahead=[])


def meet_jam(update: TripUpdate) -> None:
    """Gives a decision even if the way stays the same, since its chance has changed.

    Routers may ask more than once, as after a rebalance. The driver hears once.
    """
    before, told = update.known_segments(update.journey.plan), update.journey.told_jams
    jams = update.snapshot.nowcast.jams_on(before)
    known_s = [told.get(update.network.segment_ids[one], 0.0) for one in jams.segment]
    if not has_grown(jams, np.array(known_s)).any():
        return
    reroute(update, always=True)
    if update.decisions:
        after = update.known_segments(update.journey.plan)
        ahead = jam_notices(update.snapshot, after)
        update.decisions[0].notices += ahead or jam_notices(update.snapshot, before, avoided=True)
        update.change(told_jams=update.jam_times([*before, *after]))


def _arrive_between(
    update: TripUpdate, driven: Stretch, needed: Stretch, time: float, *, stayed: bool
) -> None:
    journey, when = update.journey, time
    if driven.is_whole:
        when = arrival.arrival_time(update.snapshot, journey, driven, needed, time, stayed=stayed)
    # Across a long silence the time of arrival is mostly our own forecast.
    update.change(timed=journey.timed and time - journey.time <= MAX_FIX_GAP_S)
    if not set(needed.segment_ids) <= set(journey.plan):
        _stray(update)
    update.arrive(when, needed.segment_ids)
    update.decisions[-1].reason = (
        f"the time is estimated: it lies between the reports at {to_rfc3339(journey.time)} "
        f"and {to_rfc3339(time)}"
    )


def _lose_time(update: TripUpdate, seconds: float) -> None:
    """Without this, a vehicle at a standstill would keep the chance that it had before."""
    update.change(lost_s=(lost_s := update.journey.lost_s + seconds))
    if abs(lost_s) >= STALE_AFTER_S:
        first = len(update.decisions)
        reroute(update, always=True)
        how = "lost" if lost_s > 0 else "gained"
        notice = f"The vehicle has {how} a minute or more. {_DRIVES_ON}"
        update.decisions[first].notices.append(notice)


def _look_ahead(update: TripUpdate, lead_s: float) -> None:
    while all(early.route for early in update.journey.ahead):
        journey = update.journey
        assert journey.on_segment is not None
        way = [journey.on_segment, *(early.route[0] for early in journey.ahead)]
        # At the speed limit, not the forecast's speed: a quick driver must hear in time too.
        free_flow_s = update.network.free_flow_s[update.road_map.segments(way)]
        soonest_s = free_flow_s.sum() - free_flow_s[0] * (journey.fraction or 0.0)
        if journey.ahead and (journey.fraction is None or soonest_s > lead_s):
            return
        if (early := _decide_at_end_of(update, way)) is None:
            return
        update.issue(early, ahead=[*journey.ahead, early])


def _decide_at_last_vertex(update: TripUpdate, time: float) -> Decision:
    """Or at the origin, if it has reported none."""
    journey = update.journey
    last, spots = (journey.nodes[-1], {}) if journey.nodes else (None, journey.origin_spots)
    return update.decide(position.place_of(update.road_map, last, spots), time)


def _decide_at_end_of(update: TripUpdate, way: list[str]) -> Decision | None:
    """None if it leads to the destination: arriving is reported when it happens."""
    journey, segments = update.journey, update.road_map.segments(way)
    ahead = Stretch(way, journey.fraction or 0.0, 1.0, True)
    if arrival.up_to_destination(update.road_map, journey, ahead):
        return None
    route = KnownRoute(np.array(segments, np.int32), ahead.from_fraction)
    conditions = update.snapshot.conditions(journey.time, update.driver.vehicle)
    return update.decide_after(Drive.along(conditions, route, journey.time))


def _stray(update: TripUpdate) -> None:
    update.change(promise=None, strayed=True)


def _closed_before_entry(update: TripUpdate, segment_id: str) -> bool:
    """Whether it was advised while closed, and nothing shows that the vehicle is on it."""
    time, unseen = update.journey.time, update.journey.fraction is None
    return unseen and update.road_map.segment(segment_id) in update.snapshot.closed_segments(
        time, time
    )
