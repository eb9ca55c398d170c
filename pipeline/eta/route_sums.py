"""All that the trip model reads of a route adds up along it, so a tree of routes costs no more."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.arrays import Columns, Floats, Ints, Records
from solver.compiled import kernel

SUMS = np.dtype(
    [
        (name, "f8")
        for name in (
            "mean_s",
            "adjusted_s",  # the mean, with what past trips add to each segment
            "variance",
            "third_moment",
            "std_s",  # of the total, were all segments to move together
            "chained_variance",  # were each to move with its neighbours only
            "carried_s",  # the spread that the next segment shares
            "length_m",
            "junctions",
            "left_turns",
            "right_turns",
            "assumed_turns",  # those that no link time has measured
            # Seconds of the mean, weighted by that fact of each segment.
            "thin_s",
            "given_s",
            "unseen_s",
        )
    ]
)
_TURN_DEGREES = 45.0


@dataclass(frozen=True, eq=False)
class Steps(Columns):
    """Segments as they are driven. Each follows the row `before` it, or begins a route at -1."""

    before: Ints
    segment: Ints
    share: Floats  # of the segment
    mean_s: Floats  # of that share
    std_s: Floats

    @classmethod
    def along(cls, segment: Ints, share: Floats, mean_s: Floats, std_s: Floats) -> Self:
        return cls(np.arange(len(segment)) - 1, segment, share, mean_s, std_s)


def sums_up_to(steps: Steps, facts: Records, adjustment: Floats, neighbour: float) -> Records:
    """For each step, the sums over the route that it ends. `adjustment` multiplies its mean."""
    sums = np.zeros(len(steps.segment), SUMS)
    _add_up(
        sums,
        facts,
        np.asarray(steps.before, np.int64),
        np.asarray(steps.segment, np.int64),
        np.asarray(steps.share, np.float64),
        np.asarray(steps.mean_s, np.float64),
        np.asarray(steps.std_s, np.float64),
        np.asarray(adjustment, np.float64),
        float(neighbour),
    )
    return sums


@kernel
def _add_up(
    sums: Records,
    facts: Records,
    before: Ints,
    segments: Ints,
    shares: Floats,
    means_s: Floats,
    stds_s: Floats,
    adjustments: Floats,
    neighbour: float,
) -> None:
    for step in range(len(sums)):
        road, mean_s, std_s = facts[segments[step]], means_s[step], stds_s[step]
        if before[step] >= 0:
            sums[step] = sums[before[step]]
        total = sums[step]
        last = facts[segments[max(before[step], 0)]]
        if before[step] >= 0 and last.junction:
            angle = (road.enters_at - last.leaves_at + 180) % 360 - 180
            total.junctions += 1
            total.left_turns += angle < -_TURN_DEGREES
            total.right_turns += angle > _TURN_DEGREES
            total.assumed_turns += (abs(angle) > _TURN_DEGREES and not last.given) * last.thinness
        relative = std_s / mean_s if mean_s > 0 else 0.0
        total.mean_s += mean_s
        total.adjusted_s += mean_s * adjustments[step]
        total.variance += std_s**2
        total.third_moment += (relative**2 + 3) * relative * std_s**3
        total.std_s += std_s
        total.chained_variance += std_s * (std_s + 2 * total.carried_s)
        total.carried_s = neighbour * (total.carried_s + std_s)
        total.length_m += road.length_m * shares[step]
        total.thin_s += mean_s * road.thinness
        total.given_s += mean_s * road.given
        total.unseen_s += mean_s * road.unseen
