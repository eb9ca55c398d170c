"""The online map matcher: GPS fixes of many vehicles in, link times and positions out."""

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from pipeline.arrays import Floats, Ints, Records, Texts
from pipeline.matching import kernel
from pipeline.matching.candidates import LABEL, WORK
from pipeline.matching.parameters import MAX_SPEED_MPS, OVERSTATED_M, MatchCosts
from pipeline.matching.road_grid import NO_SEGMENT, index_roads
from pipeline.matching.track import FIX, HEAD_WORDS, MAX_STATE_WORDS, STATE_VERSION, TRACK
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S, LinkTimes
from pipeline.network.model import Network
from pipeline.network.spatial import FlatMap

_MIN_TRAVEL_TIME_S = 0.001


class Position(NamedTuple):
    vehicle_id: str
    time: float
    segment: int
    fraction: float  # of the way along it
    passed: list[int]  # segments finished since the vehicle's last position


@dataclass(frozen=True)
class FixCounts:
    """What became of fixes. Each is counted once that is decided, maybe a few calls later."""

    received: int = 0
    matched: int = 0
    parked: int = 0  # on a road, for longer than a red light lasts
    off_road: int = 0
    late: int = 0  # repeats, and those that came too late to be put in order

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def wild(self) -> int:
        """The rest, once every vehicle is flushed: near a road, but on no route."""
        return self.received - self.matched - self.parked - self.off_road - self.late


@dataclass(frozen=True, eq=False)
class Matched:
    states: dict[str, bytes]  # of the vehicles that had fixes and were not flushed
    link_times: LinkTimes  # by vehicle, then in the order driven
    positions: list[Position]  # in the order in which their fixes came
    counts: FixCounts


class Matcher:
    """Holds only the network's index: what it knows of a vehicle goes in and out as bytes."""

    def __init__(self, network: Network, costs: MatchCosts | None = None) -> None:
        self._costs = costs or MatchCosts()
        self._flat_map = FlatMap(network)
        self._roads = index_roads(network, self._flat_map, self._costs)
        self._blank_state = _blank_state(zlib.crc32(self._roads.segments.tobytes()))

    def advance(
        self,
        states: Mapping[str, bytes],
        vehicle_id: Sequence[str] | Texts,
        time: Floats,
        lat: Floats,
        lon: Floats,
        *,
        follow: Collection[str] = frozenset(),
        flush: Collection[str] = (),
    ) -> Matched:
        """Match fixes, in the order in which they came. Cutting them into calls changes nothing.

        Vehicles in `follow` get a position at each fix. Those in `flush` have their routes ended
        after these fixes, and are forgotten. A state from another network or version is ignored.
        """
        names = list(dict.fromkeys([*vehicle_id, *flush]))
        number = dict(zip(names, range(len(names)), strict=True))
        vehicle = np.fromiter(map(number.__getitem__, vehicle_id), np.int64, len(vehicle_id))
        order = np.argsort(vehicle, kind="stable")
        known = [self._usable(states.get(name, b"")) for name in names]
        follow, flush = set(follow), set(flush)
        batch = kernel.FixBatch(
            fixes=self._fixes(time, lat, lon)[order],
            fix_start=np.searchsorted(vehicle[order], np.arange(len(names) + 1)),
            states=np.frombuffer(bytearray().join(known), np.int64),
            state_start=np.cumsum([0, *map(len, known)]) // 8,
            followed=np.array([name in follow for name in names], bool),
            flushed=np.array([name in flush for name in names], bool),
        )
        scratch = self._scratch()
        words, starts, links, positions, passed = kernel.match_batch(
            self._roads, self._costs, scratch, batch
        )
        return Matched(
            states={
                name: words[start:end].tobytes()
                for name, start, end in zip(names, starts[:-1], starts[1:], strict=True)
                if name not in flush
            },
            link_times=_link_times(links, names, self._roads.segments["length_m"]),
            positions=_positions(positions, passed, order, vehicle_id, time),
            counts=FixCounts(len(vehicle), *scratch.tracks["counts"][0].tolist()),
        )

    def flush(self, states: Mapping[str, bytes]) -> Matched:
        """End the routes of vehicles that have gone silent, and give their last link times."""
        nothing = np.empty(0)
        return self.advance(states, [], nothing, nothing, nothing, flush=states.keys())

    def _usable(self, state: bytes) -> bytes:
        return state if state[:8] == self._blank_state[:8] else self._blank_state

    def _fixes(self, time: Floats, lat: Floats, lon: Floats) -> Records:
        fixes = np.empty(len(time), FIX)
        fixes["time"] = time
        # Rounded, so that the last bit of a sine cannot depend on a fix's place in its batch.
        fixes["x"], fixes["y"] = self._flat_map.project(lat, lon).round(2).T
        return fixes

    def _scratch(self) -> kernel.Workspace:
        tracks = np.zeros(2, TRACK)
        return kernel.Workspace(
            work=np.zeros(1, WORK),
            labels=np.zeros(len(self._roads.segments), LABEL),
            tracks=tracks,
            words=tracks.view(np.int64).reshape(2, -1),
            state=np.empty(MAX_STATE_WORDS, np.int64),
        )


def _blank_state(network_checksum: int) -> bytes:
    track = np.zeros(1, TRACK)
    track["stamp"] = STATE_VERSION << 32 | network_checksum
    track["released_time"] = track["latest"]["time"] = -np.inf
    track["rest"]["x"] = track["told"]["x"] = np.inf
    track["told_segment"] = track["told_passed"] = NO_SEGMENT
    return track.view(np.int64)[:HEAD_WORDS].tobytes()


def _link_times(links: Floats, names: list[str], length_m: Floats) -> LinkTimes:
    vehicle, segment, time, travel_time_s = links.reshape(-1, kernel.LINK_COLUMNS).T
    vehicle_id = np.array(names, object)[vehicle.astype(np.int64)]
    link_times = LinkTimes.of(segment.astype(np.int32), time, travel_time_s, vehicle_id=vehicle_id)
    # A wrong clock or a wrong route can give a time that no vehicle could drive.
    least_s = (length_m[link_times.segment] - OVERSTATED_M) / MAX_SPEED_MPS
    possible = travel_time_s >= np.maximum(least_s, _MIN_TRAVEL_TIME_S)
    return link_times[possible & (travel_time_s <= MAX_TRAVEL_TIME_S)]


def _positions(
    table: Floats, passed: Floats, order: Ints, vehicle_id: Sequence[str] | Texts, time: Floats
) -> list[Position]:
    segments = iter(passed.astype(np.int64).tolist())
    by_row = {}
    for fix, segment, fraction, count in table.reshape(-1, kernel.POSITION_COLUMNS).tolist():
        row = int(order[int(fix)])
        finished = list(islice(segments, int(count)))
        by_row[row] = Position(vehicle_id[row], float(time[row]), int(segment), fraction, finished)
    return [by_row[row] for row in sorted(by_row)]
