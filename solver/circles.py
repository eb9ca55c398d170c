"""What counts as circling: coming back to a node for no need of a turn."""

from solver.compiled import Ints, brief_kernel, inlined
from solver.roads import Roads, is_banned, is_u_turn, real_segment, start_of
from solver.spots import ARRIVING, DIRECT, LEAVING


@inlined
def is_plain_turn(roads: Roads, came_by: int, segment: int) -> bool:
    return not (is_banned(roads, came_by, segment) or is_u_turn(roads, came_by, segment))


@inlined
def passes_origin(roads: Roads, origin: int, segment: int) -> bool:
    """Whether a segment leads over the spot from which the vehicle could have set out along it."""
    part, passes = segment - len(roads.to_node), False
    if len(roads.parts) and not 0 <= part < ARRIVING:
        reach = 1.0 if part < 0 else roads.parts[part].to_fraction
        for index in range(LEAVING, DIRECT):
            first = roads.parts[index]
            on_it = first.from_node == origin and first.segment == real_segment(roads, segment)
            passes |= on_it and first.from_fraction <= reach
    return passes


@brief_kernel
def first_circle(roads: Roads, route: Ints, came_by: int) -> int:
    """The segment that closes a route's first circle, or -1."""
    for back in range(1, len(route)):
        if passes_origin(roads, start_of(roads, route[0]), route[back]):
            return route[back]
        for left in range(back):
            if start_of(roads, route[left]) == start_of(roads, route[back]) and is_plain_turn(
                roads, route[left - 1] if left else came_by, route[back]
            ):
                return route[back - 1]
    return -1
