"""How much time to allow. Times change through the day, so each budget has its own solve."""

import math
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from solver.bounds import Limits, latest_start
from solver.conditions import Conditions
from solver.crossing import Precision, least_reaching, normal_score
from solver.policy import MAX_BUDGET_S, solve
from solver.repeating import RepeatedTrip
from solver.routes import fastest_route
from solver.scratch import borrowed

_CURVE_POINTS = 25
_CURVE_ENDS = (0.002, 0.998)
_EXACTLY = Precision(seconds=0.1, score=0.002)
# Looking back for a departure, a good spell shorter than this may be missed.
_LONGEST_STRIDE_S = 120.0

# The probability for a departure and a deadline. Pass one as `model` to correct the solver's own.
Chance = Callable[[float, float], float]


def on_time_curve(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    budgets_s: Iterable[float] | None = None,
    *,
    model: Chance | None = None,
) -> list[tuple[float, float]]:
    """(budget_s, probability) pairs. By default, budgets span all that is in doubt."""
    trip = RepeatedTrip(conditions, origin, destination)
    chance = _by_budget(model or _independent(trip), depart)
    if budgets_s is None:
        budgets_s = _curve_budgets(chance, *_first_guess(trip, depart))
    return [(float(budget_s), chance(budget_s)) for budget_s in budgets_s]


def least_budget(
    conditions: Conditions,
    origin: int,
    destination: int,
    depart: float,
    probability: float,
    *,
    model: Chance | None = None,
) -> float | None:
    """The least budget that reaches `probability`, or None if none up to MAX_BUDGET_S does."""
    _check_probability(probability)
    trip = RepeatedTrip(conditions, origin, destination)
    chance = _by_budget(model or _independent(trip), depart)
    return _least(chance, probability, *_first_guess(trip, depart), _EXACTLY)


def latest_departure(
    conditions: Conditions,
    origin: int,
    destination: int,
    deadline: float,
    probability: float,
    *,
    not_before: float = -math.inf,
    model: Chance | None = None,
) -> float | None:
    """The latest departure that reaches `probability`, or None if there is none.

    Leaving sooner can be worse, so this looks back from the last moment that leaves such a
    chance, and then closes in.
    """
    _check_probability(probability)
    longest_s = min(deadline - not_before, MAX_BUDGET_S)
    route = fastest_route(conditions.at_any_time(), origin, destination, deadline)
    if route is None or longest_s < 0:
        return None
    spread_s = _spread_s(route.expected_s, route.std_s)
    model = model or _independent(
        RepeatedTrip(conditions, origin, destination, departure_varies=True)
    )
    chance = cache(lambda budget_s: model(deadline - budget_s, deadline))
    # By the Chernoff bound of bounds.py. A corrected chance may be higher, and is looked for below.
    limits = Limits(
        float(deadline - longest_s),
        float(deadline),
        1 / spread_s,
        -math.log(probability) * spread_s,
    )
    with borrowed(conditions.roads) as scratch:
        latest = latest_start(conditions.roads, scratch, int(origin), int(destination), limits)
    tried_s = [min(max(deadline - latest, 0.0), longest_s)]
    while chance(tried_s[-1]) < probability:
        if tried_s[-1] >= longest_s:
            return None
        stride_s = min(max(route.expected_s, tried_s[-1], 10.0) / 10, _LONGEST_STRIDE_S)
        tried_s.append(min(tried_s[-1] + stride_s, longest_s))
    budget_s = least_reaching(
        chance, probability, tried_s, spread_s=spread_s, longest_s=longest_s, within=_EXACTLY
    )
    return None if budget_s is None else deadline - budget_s


def _check_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise ValueError(f"a probability must be above 0 and below 1, not {probability:g}")


def _independent(trip: RepeatedTrip) -> Chance:
    def chance(depart: float, deadline: float) -> float:
        policy = solve(trip.conditions(depart), trip.origin, trip.destination, depart, deadline)
        return policy.advise(trip.origin, depart).on_time_probability

    return chance


def _by_budget(model: Chance, depart: float) -> Callable[[float], float]:
    return cache(lambda budget_s: model(depart, depart + budget_s))


def _spread_s(mean_s: float, std_s: float) -> float:
    return max(min(std_s, mean_s / 4), 1.0)


def _first_guess(trip: RepeatedTrip, depart: float) -> tuple[float, float]:
    """The (mean, spread) with which to begin looking."""
    route = fastest_route(trip.conditions(depart), trip.origin, trip.destination, depart)
    if route is None:
        return MAX_BUDGET_S, MAX_BUDGET_S / 1000
    return route.expected_s, _spread_s(route.expected_s, route.std_s)


def _least(
    chance: Callable[[float], float],
    wanted: float,
    mean_s: float,
    spread_s: float,
    within: Precision,
) -> float | None:
    """With the departure fixed, more time never hurts."""
    guess_s = min(max(mean_s + normal_score(wanted) * spread_s, 0.0), MAX_BUDGET_S)
    return least_reaching(
        chance, wanted, [guess_s], spread_s=spread_s, longest_s=MAX_BUDGET_S, within=within
    )


def _curve_budgets(chance: Callable[[float], float], mean_s: float, spread_s: float) -> list[float]:
    """Start evenly, then keep halving the gap in which the probability climbs most."""
    roughly = Precision(seconds=spread_s / 4, score=0.25)
    low_s = _least(chance, _CURVE_ENDS[0], mean_s, spread_s, roughly)
    if low_s is None:
        return []
    top = _CURVE_ENDS[1] * chance(MAX_BUDGET_S)
    high_s = _least(chance, top, mean_s, spread_s, roughly) or low_s
    evenly = np.linspace(max(low_s - spread_s / 4, 0.0), high_s, _CURVE_POINTS // 2)
    budgets = sorted({round(float(each), 1) for each in evenly})
    while 1 < len(budgets) < _CURVE_POINTS:
        climbs = np.diff([chance(budget_s) for budget_s in budgets]) * (np.diff(budgets) > 0.25)
        if climbs.max() <= 0:
            break
        gap = int(climbs.argmax())
        budgets.insert(gap + 1, round((budgets[gap] + budgets[gap + 1]) / 2, 1))
    return budgets
