"""Where a chance that rises with the budget reaches a probability, in few evaluations.

On the scale of normal scores such a curve is nearly straight, so secants close in fast. Where it
is not, strides that double and then halving still find the place.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

# Nearer to 0 or 1 than this, a chance no longer tells how far off the budget is.
_SATURATED = 1e-3
_SECANTS = 6
_NEAR_SCORE = 0.5


class Precision(NamedTuple):
    """Either is enough."""

    seconds: float
    score: float


def normal_score(probability: float) -> float:
    return NormalDist().inv_cdf(min(max(probability, 1e-12), 1 - 1e-12))


def least_reaching(
    chance: Callable[[float], float],
    wanted: float,
    tried_s: list[float],
    *,
    spread_s: float,
    longest_s: float,
    within: Precision,
) -> float | None:
    """The least budget from 0 to `longest_s` with the chance wanted, starting from `tried_s`."""
    chances = {budget_s: chance(budget_s) for budget_s in tried_s}
    target, stride_s = normal_score(wanted), spread_s
    while True:
        long_s = min((one for one in chances if chances[one] >= wanted), default=None)
        short_s = max((one for one in chances if long_s is None or one < long_s), default=None)
        if long_s is None and short_s == longest_s:
            return None
        if long_s is not None and (
            long_s - (short_s or 0.0) <= (0.0 if short_s is None else within.seconds)
            or _is_close(chances, long_s, target, within)
        ):
            return long_s
        next_s = None
        if len(chances) - len(tried_s) < _SECANTS:
            next_s = _by_secant(chances, target + within.score / 2, spread_s)
        if short_s is not None and long_s is not None:
            if next_s is None or not short_s < next_s < long_s:
                next_s = (short_s + long_s) / 2
        else:
            last_s, way = (min(chances), -1) if short_s is None else (short_s, 1)
            step_s = 0.0 if next_s is None else (next_s - last_s) * way
            step_s = min(step_s, 4 * stride_s) if step_s > 0 else stride_s
            next_s, stride_s = min(max(last_s + way * step_s, 0.0), longest_s), 2 * stride_s
        chances[next_s] = chance(next_s)


def _is_close(chances: dict[float, float], long_s: float, target: float, within: Precision) -> bool:
    """It takes two near chances to show a slope: the curve may be level just above the target."""
    near = {one for one in chances.values() if abs(normal_score(one) - target) <= _NEAR_SCORE}
    is_level = sum(one == chances[long_s] for one in chances.values()) > 1
    return len(near) > 1 and not is_level and normal_score(chances[long_s]) - target <= within.score


def _by_secant(chances: dict[float, float], target: float, spread_s: float) -> float | None:
    scores = sorted(
        (abs(normal_score(chance) - target), normal_score(chance), budget_s)
        for budget_s, chance in chances.items()
        if _SATURATED < chance < 1 - _SATURATED
    )
    if not scores:
        return None
    _, score, budget_s = scores[0]
    if len(scores) > 1 and scores[1][1] != score:
        spread_s = (scores[1][2] - budget_s) / (scores[1][1] - score)
    return budget_s + (target - score) * spread_s if spread_s > 0 else None
