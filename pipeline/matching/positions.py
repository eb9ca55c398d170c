"""Where a followed vehicle is at its newest fix, by the best hypothesis so far."""

from numba.extending import register_jitable

from pipeline.arrays import Records
from pipeline.matching.parameters import STANDING_M
from pipeline.matching.road_grid import NO_SEGMENT
from pipeline.matching.track import JUMPED, PASSED, TURNED, Record, as_int, distance_m

NO_POSITION = -1
_SURE_BY = 1.0  # the lead in cost that tells one way from the other


@register_jitable
def locate(segments: Records, ahead: Record, track: Record, fix: Record) -> int:
    """Set the `told` fields of `track` from `ahead`, a copy that has been run on to `fix`.

    Gives the number of segments finished since the last position, which are left newest first in
    `track.path`, or NO_POSITION if the fix is wild or the direction is not yet clear.
    """
    if ahead.beam_count == 0:
        return NO_POSITION
    best = ahead.trail[ahead.beam[0].mark]
    if best.time != fix.time or _has_rival(segments, ahead, best):
        return NO_POSITION
    count, joined = _passed(ahead, track)
    if not joined and distance_m(track.told, fix) < STANDING_M:
        return 0  # jitter: the last position still holds
    track.told, track.told_segment = fix, best.segment
    track.told_fraction = min(best.offset_m / max(segments[best.segment].length_m, 1e-6), 1.0)
    if count:
        track.told_passed = track.path[0]
    return count


@register_jitable
def _has_rival(segments: Records, ahead: Record, best: Record) -> bool:
    for index in range(1, ahead.beam_count):
        rival = ahead.trail[ahead.beam[index].mark]
        opposed = best.kind == JUMPED or rival.segment == segments[best.segment].reverse
        if opposed and ahead.beam[index].cost < _SURE_BY:
            return True
    return False


@register_jitable
def _passed(ahead: Record, track: Record) -> tuple[int, bool]:
    """Walk back to the last position, or to where a wrong one strayed. Says if it was right."""
    index = as_int(ahead.beam[0].mark)
    count, count_since_told = 0, -1
    segment = ahead.trail[index].segment
    while segment != track.told_segment:
        mark = ahead.trail[index]
        if count_since_told < 0 and mark.kind != PASSED and mark.time <= track.told.time:
            count_since_told = count
        if index == 0 or mark.kind in (JUMPED, TURNED):
            return count if count_since_told < 0 else count_since_told, False
        index = as_int(mark.parent)
        if mark.kind == PASSED:
            segment = ahead.trail[index].segment
            if segment == track.told_passed and segment != track.told_segment:
                return count, False
            track.path[count] = segment
            count += 1
    return count, segment != NO_SEGMENT
