"""What came of an experiment, as rows of figures."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.arrays import Floats
from pipeline.evaluation.experiment import Outcomes
from pipeline.evaluation.strategies import SOLVED_ONCE

BANDS = 5
_Z_95 = 1.96
_SAME_WITHIN_S = 1.0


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


def time_saved_s(outcomes: Outcomes, strategy: str) -> Floats:
    """Against SOTA solved once, for the trips that arrive by both."""
    once, this = outcomes.travel_time_s[SOLVED_ONCE], outcomes.travel_time_s[strategy]
    arrived = np.isfinite(once) & np.isfinite(this)
    return once[arrived] - this[arrived]


def histogram(saved_s: Floats) -> dict[str, int]:
    edges = [-120, -30, -_SAME_WITHIN_S, _SAME_WITHIN_S, 30, 120]
    labels = [f"{low:g} to {high:g} s" for low, high in pairwise(edges)]
    counts = np.bincount(np.digitize(saved_s, edges), minlength=len(edges) + 1).tolist()
    return dict(zip([f"under {edges[0]} s", *labels, f"over {edges[-1]} s"], counts, strict=True))


def standings(outcomes: Outcomes) -> list[Standing]:
    rows, first = [], outcomes.on_time(next(iter(outcomes.travel_time_s)))
    for strategy, seconds in outcomes.travel_time_s.items():
        on_time, saved_s = outcomes.on_time(strategy), time_saved_s(outcomes, strategy)
        gain, half = (
            (on_time - first).mean(),
            _Z_95 * (on_time - first).std() / math.sqrt(len(first)),
        )
        cases = (
            saved_s > _SAME_WITHIN_S,
            saved_s < -_SAME_WITHIN_S,
            np.abs(saved_s) <= _SAME_WITHIN_S,
        )
        mean_s = float(seconds[np.isfinite(seconds)].mean())
        shares = (float(case.mean()) for case in cases)
        rows.append(
            Standing(
                strategy, share_of(on_time), Share(gain, gain - half, gain + half), mean_s, *shares
            )
        )
    return rows
