"""What is remembered of one vehicle, and its form as bytes.

The hypotheses about where it is (the beam) are the leaves of a tree of the ways that it may have
come (the trail). Mark 0, the root, is the newest place on which they all agree.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.extending import register_jitable

from pipeline.arrays import Ints

STATE_VERSION = 1
MAX_HELD = 16
MAX_BEAM = 24
MAX_TRAIL = 8192

Record = Any  # one element of a structured array, whose fields numba reads as attributes
# numba compiles a function again for each width of integer that it is given.
as_int = cast(Callable[[Any], int], np.int64)

# How a mark was reached from its parent.
PASSED = 0  # a segment that was entered between two fixes
DRIVEN = 1
DOUBTFUL = 2  # driven, but part of the time may have been spent parked
TURNED = 3  # turned round in mid-segment
JUMPED = 4  # by no known route

FIX = np.dtype([("time", "f8"), ("x", "f8"), ("y", "f8")])
# (x, y) is the fix at its mark. That is older than the newest if it takes the newest to be wild.
# `advance` is the part of `cost` charged early for lagging behind the fix, to rank it fairly.
HYPOTHESIS = np.dtype([("cost", "f8"), ("x", "f4"), ("y", "f4"), ("advance", "f4"), ("mark", "i4")])
MARK = np.dtype(
    [
        ("time", "f8"),
        ("segment", "i4"),
        ("offset_m", "f4"),
        ("wait_s", "f4"),  # from its fix to the last of the standing fixes that followed
        ("crept_m", "f4"),  # how far those took it
        ("parent", "i2"),
        ("kind", "i2"),
        ("fixes", "i4"),
    ]
)
LINK = np.dtype([("segment", "i8"), ("time", "f8"), ("travel_time_s", "f8")])
COUNTS = np.dtype([("matched", "i8"), ("parked", "i8"), ("off_road", "i8"), ("late", "i8")])

TRACK = np.dtype(
    [
        ("stamp", "i8"),  # of the state's version and of the network
        ("held_count", "i2"),
        ("beam_count", "i2"),
        ("trail_count", "i2"),
        ("parked", "i2"),
        ("released_time", "f8"),  # of the newest fix that has left `held`
        ("gap_start", "f8"),  # of the latest long silence
        ("gap_end", "f8"),
        ("stepped", FIX),  # the newest fix that moved the beam
        ("latest", FIX),  # the newest fix near a road
        ("rest", FIX),  # the middle of the latest fixes that lie together, and their first time
        ("entered_time", "f8"),  # when the timing of the root's segment began
        ("entered_share", "f8"),  # how much of that segment lay ahead then
        ("told", FIX),  # the fix behind the last position that the router was given
        ("told_fraction", "f8"),
        ("told_segment", "i4"),
        ("told_passed", "i4"),  # the last segment that the router knows to be finished
        ("held", FIX, (MAX_HELD,)),  # in order of time
        ("beam", HYPOTHESIS, (MAX_BEAM,)),  # best first
        ("trail", MARK, (MAX_TRAIL,)),  # parents before children
        # The rest is not kept between batches.
        ("counts", COUNTS),
        ("link_count", "i8"),
        ("links", LINK, (2 * MAX_TRAIL,)),
        ("path", "i4", (MAX_TRAIL,)),
        ("tally", "i4", (MAX_TRAIL,)),
    ]
)

# A state is the used part of each section, in 8-byte words.
_FIELDS: Any = TRACK.fields
HEAD_WORDS, _BEAM_AT, _TRAIL_AT = (_FIELDS[name][1] // 8 for name in ("held", "beam", "trail"))
_FIX_WORDS, _HYPOTHESIS_WORDS, _MARK_WORDS = (
    part.itemsize // 8 for part in (FIX, HYPOTHESIS, MARK)
)
MAX_STATE_WORDS = _TRAIL_AT + MAX_TRAIL * _MARK_WORDS


HEAD = np.dtype([(name, _FIELDS[name][0]) for name in _FIELDS if _FIELDS[name][1] < 8 * HEAD_WORDS])


def sections_of(state: bytes) -> tuple[Record, Record, Record]:
    """A state's held fixes, beam and trail, for reading outside a kernel."""
    head, at, sections = np.frombuffer(state, HEAD, 1)[0], HEAD.itemsize, []
    for kind, count in ((FIX, "held_count"), (HYPOTHESIS, "beam_count"), (MARK, "trail_count")):
        sections.append(np.frombuffer(state, kind, head[count], at))
        at += sections[-1].nbytes
    return sections[0], sections[1], sections[2]


@register_jitable
def pack(track: Record, words: Ints, state: Ints) -> int:
    """Write the state of `track`, of which `words` is a view, and return its length."""
    size = 0
    for start, count in _sections(track):
        copy_words(words, start, state, size, count)
        size += count
    return size


@register_jitable
def unpack(state: Ints, track: Record, words: Ints) -> None:
    copy_words(state, 0, words, 0, HEAD_WORDS)
    size = 0
    for start, count in _sections(track):
        copy_words(state, size, words, start, count)
        size += count


@register_jitable
def copy_words(source: Ints, source_at: int, target: Ints, target_at: int, count: int) -> None:
    for word in range(count):
        target[target_at + word] = source[source_at + word]


@register_jitable
def distance_m(one: Record, other: Record) -> float:
    return np.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2)


@register_jitable
def add_mark(track: Record, parent: int, segment: int, kind: int) -> int:
    index = track.trail_count
    track.trail_count += 1
    mark = track.trail[index]
    mark.parent, mark.segment, mark.kind = parent, segment, kind
    mark.time = mark.offset_m = mark.wait_s = mark.crept_m = 0.0
    mark.fixes = 0
    return index


@register_jitable
def _sections(track: Record) -> tuple[tuple[int, int], ...]:
    return (
        (as_int(0), HEAD_WORDS + track.held_count * _FIX_WORDS),
        (as_int(_BEAM_AT), track.beam_count * _HYPOTHESIS_WORDS),
        (as_int(_TRAIL_AT), track.trail_count * _MARK_WORDS),
    )
