"""What came of an experiment, as rows of figures."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pipeline.arrays import Bools, Floats
from pipeline.evaluation.experiment import Outcomes
from pipeline.evaluation.strategies import REROUTED, SOLVED_ONCE, USUAL

BANDS = 5
_Z_95 = 1.96
_SAME_WITHIN_S = 1.0
_LEAST_DRAWS = 4  # fewer say too little of how they differ


class Share(NamedTuple):
    value: float
    low: float
    high: float


class Band(NamedTuple):
    start: float
    trips: int
    promised: float
    observed: Share


class Standing(NamedTuple):
    """One strategy. `faster`, `slower` and `same` are shares of trips, against SOTA solved once."""

    strategy: str
    on_time: Share
    gain: Share  # in on-time share over the first strategy, trip by trip
    mean_s: float
    faster: float
    slower: float
    same: float


class Lateness(NamedTuple):
    """One strategy on some of the trips. Gains are in on-time share, trip by trip."""

    strategy: str
    late: float
    over_usual: Share
    over_rerouted: Share
    faster: float
    slower: float
    same: float


def share_of(hits: Floats) -> Share:
    """With Wilson's 95% interval, which takes trips as independent of each other."""
    count, value = len(hits), float(hits.mean())
    pull = _Z_95**2 / count
    centre = (value + pull / 2) / (1 + pull)
    half = math.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    return Share(value, max(centre - half, 0), min(centre + half, 1))


def bands(promised: Floats, on_time: Floats) -> list[Band]:
    """Those of the five equal bands of probability that hold any trip."""
    band = np.minimum((promised * BANDS).astype(int), BANDS - 1)
    return [
        Band(
            one / BANDS,
            int((band == one).sum()),
            float(promised[band == one].mean()),
            share_of(on_time[band == one]),
        )
        for one in np.unique(band).tolist()
    ]


def time_saved_s(outcomes: Outcomes, strategy: str, chosen: Bools | bool = True) -> Floats:
    """Against SOTA solved once, for the trips that arrive by both."""
    once, this = outcomes.travel_time_s[SOLVED_ONCE], outcomes.travel_time_s[strategy]
    arrived = np.isfinite(once) & np.isfinite(this) & chosen
    return once[arrived] - this[arrived]


def histogram(saved_s: Floats) -> dict[str, int]:
    edges = [-120, -30, -_SAME_WITHIN_S, _SAME_WITHIN_S, 30, 120]
    labels = [f"{low:g} to {high:g} s" for low, high in pairwise(edges)]
    counts = np.bincount(np.digitize(saved_s, edges), minlength=len(edges) + 1).tolist()
    return dict(zip([f"under {edges[0]} s", *labels, f"over {edges[-1]} s"], counts, strict=True))


def standings(outcomes: Outcomes) -> list[Standing]:
    rows, first = [], next(iter(outcomes.travel_time_s))
    every = np.ones(len(outcomes.budget_s), bool)
    for strategy, seconds in outcomes.travel_time_s.items():
        rows.append(
            Standing(
                strategy,
                share_of(outcomes.on_time(strategy)),
                _gain(outcomes, strategy, first, every),
                float(seconds[np.isfinite(seconds)].mean()),
                *_against_solved_once(outcomes, strategy, every),
            )
        )
    return rows


def lateness(outcomes: Outcomes, chosen: Bools) -> list[Lateness]:
    """With no trip chosen, there are no rows."""
    return [
        Lateness(
            strategy,
            1 - float(outcomes.on_time(strategy)[chosen].mean()),
            _gain(outcomes, strategy, USUAL, chosen),
            _gain(outcomes, strategy, REROUTED, chosen),
            *_against_solved_once(outcomes, strategy, chosen),
        )
        for strategy in (outcomes.travel_time_s if chosen.any() else ())
    ]


def mean_of(values: Floats, draw: Floats) -> Share:
    """With a 95% interval in which the values of one `draw` count as one, if draws are enough."""
    mean, (_, number) = float(values.mean()), np.unique(draw, return_inverse=True)
    sums = np.bincount(number, values - mean) if number.max() + 1 >= _LEAST_DRAWS else values - mean
    degrees = max(len(sums) - 1, 1)
    half = stdtrit(degrees, 0.975) * math.sqrt(sums @ sums * len(sums) / degrees) / len(values)
    return Share(mean, mean - float(half), mean + float(half))


def _gain(outcomes: Outcomes, strategy: str, rival: str, chosen: Bools) -> Share:
    gains = outcomes.on_time(strategy) - outcomes.on_time(rival)
    return mean_of(gains[chosen], outcomes.draw[chosen])


def _against_solved_once(outcomes: Outcomes, strategy: str, chosen: Bools) -> list[float]:
    """The shares that are faster, slower and the same."""
    saved_s = time_saved_s(outcomes, strategy, chosen)
    cases = saved_s > _SAME_WITHIN_S, saved_s < -_SAME_WITHIN_S, np.abs(saved_s) <= _SAME_WITHIN_S
    return [float(case.sum() / max(len(case), 1)) for case in cases]
