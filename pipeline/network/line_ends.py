"""Lines that were meant to meet, and miss each other by a hair."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.network.findings import Findings
from pipeline.network.geodesy import METRES_PER_DEGREE

Point = tuple[float, float]  # longitude, latitude
JOIN_M = 0.5
_NEAR_M = 2.0


def joined_ends(lines: Sequence[list[Point]], findings: Findings) -> dict[Point, Point]:
    """Where each loose end moves to: another line's end within JOIN_M. Other gaps are reported."""
    uses = Counter(point for line in lines for point in line)
    ends = [(number, line[at]) for number, line in enumerate(lines) for at in (0, -1)]
    if not (loose := [(number, point) for number, point in ends if uses[point] == 1]):
        return {}
    scale = METRES_PER_DEGREE * np.array(
        [np.cos(np.radians(np.median([y for _, (_, y) in ends]))), 1]
    )
    _check_spread([point for _, point in ends], scale)
    spots = shapely.points(np.array([point for _, point in loose]) * scale)
    moves: dict[Point, Point] = {}
    tree = shapely.STRtree(shapely.points(np.array([point for _, point in ends]) * scale))
    joined: set[Point] = set()
    for one, other in tree.query(spots, "dwithin", JOIN_M).T.tolist():
        (line, point), (other_line, target) = loose[one], ends[other]
        if line != other_line and point not in joined and target not in moves:
            moves[point] = target
            joined |= {point, target}
            findings.add("assumed", f"line ends under {JOIN_M} m apart are joined", _place(point))
    tree = shapely.STRtree([shapely.linestrings(np.array(line) * scale) for line in lines])
    near = tree.query(spots, "dwithin", _NEAR_M).T.tolist()
    for point in dict.fromkeys(loose[one][1] for one, other in near if loose[one][0] != other):
        if point not in joined:
            what = (
                f"a line that ends within {_NEAR_M:g} m of another, but on no point of it, is apart"
            )
            findings.add("assumed", what, _place(point))
    return moves


def _check_spread(ends: list[Point], scale: Floats) -> None:
    """Ends that lie together are all compared with each other."""
    cells = np.array(ends) * scale // _NEAR_M @ [1, 1j]
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    if counts.max() > limits.MAX_SEGMENTS_AT_NODE:
        place = _place(ends[first[counts.argmax()]])
        raise InputError(
            f"{counts.max():,} lines end within {_NEAR_M:g} m of {place}, "
            f"and the limit is {limits.MAX_SEGMENTS_AT_NODE:,}: are the coordinates in degrees?"
        )


def _place(point: Point) -> str:
    return f"{point[1]},{point[0]}"
