"""Checks the solver's choice of route against the chance of the whole trip.

The solver takes segments as independent, and any gain as real. A driver is kept to the route in
hand, or else to the fastest, unless another is better by more than the model's own error.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.routing.drives import Drive, Driver
from pipeline.routing.estimates import chances_and_means
from pipeline.routing.snapshot import Snapshot
from solver import Policy

# Times the deviation of being on time: 2 points at evens, 1.2 at 90% and 0.4 at 99%.
_CHANCE_ERROR = 0.04
_LEAST_GAIN = 0.002
_TIME_ERROR, _LEAST_SAVING_S = 0.03, 20.0

# A node, a time, and the segment by which the vehicle came.
Whereabouts = tuple[int, float, int | None]


class _Candidate(NamedTuple):
    policy: Policy
    chance: float
    mean_s: float

    def beats(self, other: "_Candidate") -> bool:
        error = max(_CHANCE_ERROR * math.sqrt(other.chance * (1 - other.chance)), _LEAST_GAIN)
        is_quicker = other.mean_s - self.mean_s > max(_TIME_ERROR * other.mean_s, _LEAST_SAVING_S)
        return self.chance > other.chance + (-_LEAST_GAIN if is_quicker else error)


def ends_with(route: Sequence[int], rest: Sequence[int]) -> bool:
    return route[len(route) - len(rest) :] == rest


def weighed(
    snapshot: Snapshot,
    driver: Driver,
    policy: Policy,
    where: Whereabouts,
    deadline: float,
    in_hand: Sequence[int] = (),
) -> Policy:
    """`policy`, which covers the vehicle, or one that keeps to a route that is as good."""
    own = policy.look_up(*where) if snapshot.weighs_routes else None
    if not own or not own.route or ends_with(in_hand, own.route):
        return policy
    rivals = [
        one for one in (in_hand, policy.fastest_route) if one and not ends_with(one, own.route)
    ]
    kept = [policy.along(route, *where) for route in rivals]
    advised = [(one, advice) for one in (*kept, policy) if one and (advice := one.look_up(*where))]
    advised = [(one, advice) for one, advice in advised if advice.route]
    if len(advised) < 2:
        return policy
    time, count = where[1], len(advised)
    chances, means_s = chances_and_means(
        snapshot,
        [Drive.of(policy.conditions, advice.route, time) for _, advice in advised],
        [driver] * count,
        np.array([advice.on_time_probability for _, advice in advised]),
        np.full(count, deadline - time),
    )
    best, *challengers = map(_Candidate, [one for one, _ in advised], chances, means_s)
    for challenger in challengers:
        best = challenger if challenger.beats(best) else best
    return best.policy
