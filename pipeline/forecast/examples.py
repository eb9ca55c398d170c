"""The learner's examples: forecasts that could have been made in the past, and what came."""

from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from pipeline.arrays import Floats, Ints
from pipeline.forecast.calendar import BINS_PER_DAY, HORIZONS
from pipeline.forecast.districts import District
from pipeline.forecast.features import WINDOW, RecentTraffic
from pipeline.forecast.history import History
from pipeline.forecast.learner import Examples
from pipeline.forecast.like_days import LikeDays
from pipeline.forecast.potential import PotentialFunctions
from pipeline.forecast.profile import Profile
from pipeline.forecast.profile_sums import ProfileSums

_LEAST_BLOCKS = 6
_HOLD_OUT_EVERY = 6  # blocks
# A fit's work is bounded by these, however much history there is.
_MAX_EXAMPLES = 400_000
_LEAST_SHARE = 0.15
_EXAMPLES_PER_BIN = 300
_MAX_ORIGIN_SEGMENTS = 1_000_000
_LEAST_IMPORTANCE = 0.1  # against the mean, so that the shortest segments' spread is learned too


def past_examples(
    district: District,
    history: History,
    older_sums: ProfileSums,
    zone: tzinfo,
    paper: PotentialFunctions | None,
) -> Iterator[Examples]:
    """In blocks of up to a day. A block's profile and like days know only what came before it."""
    random, own = np.random.default_rng(district.number), history.columns(slice(district.size))
    observed = np.flatnonzero(history.count.any(axis=1))
    usable = observed[observed >= WINDOW]
    origins = min(len(usable), max(_MAX_ORIGIN_SEGMENTS // len(district.segments), 100))
    chosen = np.sort(random.choice(usable, origins, replace=False))
    most = min(_MAX_EXAMPLES * max(district.share, _LEAST_SHARE), _EXAMPLES_PER_BIN * len(observed))
    kept = most / max(int(np.count_nonzero(own.count[chosen])) * HORIZONS, 1)
    count = min(max(len(observed) // BINS_PER_DAY, _LEAST_BLOCKS), len(observed))
    sums = older_sums
    for number, block in enumerate(np.array_split(observed, count)):
        start, end = block[0], block[-1] + 1
        if len(rows := np.intersect1d(block, chosen)):
            profile, first = Profile.from_sums(district, sums, zone), rows[0] - WINDOW
            ahead = np.add.outer(history.bins[rows], np.arange(HORIZONS)).ravel().tolist()
            like_days = LikeDays.of(own.rows(0, start), own.bins[start], profile, zone, ahead)
            seen = history.rows(first, end)
            traffic = RecentTraffic(district, profile, like_days, seen, zone, rows - first)
            held_out = (count - number) % _HOLD_OUT_EVERY == 2
            yield _sample(traffic, paper, kept, held_out, random)
        sums = ProfileSums.merge([sums, history.rows(start, end).as_sums(district)], zone)


def _sample(
    traffic: RecentTraffic,
    paper: PotentialFunctions | None,
    kept: float,
    held_out: bool,
    random: np.random.Generator,
) -> Examples:
    """About that share of the observations that followed the origins."""
    history, size = traffic.history, traffic.district.size
    rows = np.add.outer(np.arange(HORIZONS), traffic.origins)
    observed = history.count[:, :size].take(rows, axis=0, mode="clip") > 0
    observed[rows >= len(history)] = False
    # The trees fit logs, but an error costs seconds, and most on a slow and unsteady segment.
    importance = np.exp(traffic.persistence) * traffic.ahead(traffic.profile.variance) ** 0.25
    importance[0] *= 2  # the next bin has the most to learn from the last
    chances = _chances(importance[observed], kept)
    drawn = random.random(len(chances)) < chances
    at: tuple[Ints, ...] = np.unravel_index(np.flatnonzero(observed)[drawn], observed.shape)
    actual = rows[at[:2]], at[2]
    return Examples(
        traffic.features(paper, at),
        history.log_mean[actual] - traffic.persistence[at],
        history.within[actual],
        np.full(len(at[0]), held_out),
        1 / chances[drawn],
    )


def _chances(importance: Floats, mean: float) -> Floats:
    """In proportion to `importance`, as far as none may pass 1, and with nearly that mean."""
    if mean >= 1 or not importance.any():
        return np.full_like(importance, min(mean, 1))
    chances = np.maximum(importance / importance.mean(), _LEAST_IMPORTANCE)
    for _ in range(4):
        chances = np.minimum(chances * (mean / chances.mean()), 1)
    return chances
