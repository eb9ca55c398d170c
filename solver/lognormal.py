"""A lognormal travel time as weights on a grid, keeping its mean and, where it can, its variance.

Everything here is in units of the grid's step, and point k of the grid is at `offset` + k.
"""

import math

import numpy as np

from solver.compiled import Floats, inlined, inner

# Beyond this many deviations of the logarithm, a tail's mass goes to the grid's nearest point.
_TAIL = 4.0
_NO_SPREAD = 1e-3

_CDF_REACH, _CDF_PIECES_PER_UNIT = 8, 32


def _normal_cdf_cubics() -> Floats:
    """Hermite cubics for the normal distribution function: good to 2e-9, and far quicker."""
    width = 1 / _CDF_PIECES_PER_UNIT
    knots = np.arange(-_CDF_REACH, _CDF_REACH + 2 * width, width)
    value = np.array([math.erfc(-knot / math.sqrt(2)) / 2 for knot in knots])
    slope = width * np.exp(-(knots**2) / 2) / math.sqrt(2 * math.pi)
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


_CUBICS = _normal_cdf_cubics()


@inlined
def _normal_cdf(z: float) -> float:
    place = (min(max(z, -_CDF_REACH), _CDF_REACH) + _CDF_REACH) * _CDF_PIECES_PER_UNIT
    piece = np.uint32(place)
    x = place - piece
    return _CUBICS[piece, 0] + x * (
        _CUBICS[piece, 1] + x * (_CUBICS[piece, 2] + x * _CUBICS[piece, 3])
    )


@inlined
def _overshoot(x: float, mean: float, mu: float, sigma: float) -> float:
    """E[max(time - x, 0)]."""
    if x <= 0:
        return mean - x
    z = (mu - math.log(x)) / sigma
    return mean * _normal_cdf(z + sigma) - x * _normal_cdf(z)


@inner
def _squared_overshoot(x: float, mean: float, std: float, mu: float, sigma: float) -> float:
    """E[max(time - x, 0) ** 2]."""
    if x <= 0:
        return (mean - x) ** 2 + std * std
    z = (mu - math.log(x)) / sigma
    square = (mean * mean + std * std) * _normal_cdf(z + 2 * sigma)
    return square - 2 * x * mean * _normal_cdf(z + sigma) + x * x * _normal_cdf(z)


@inner
def discretise(
    mean: float, std: float, offset: float, last: int, weights: Floats
) -> tuple[int, int]:
    """Write the weights of points first, first + 1, ... and return (first, how many).

    Mass beyond point `last` may be moved to it, or dropped: it must be worth nothing there.
    """
    centre = mean - offset
    if std < _NO_SPREAD:
        if centre >= last:
            return last, 0
        first = math.floor(centre)
        weights[0], weights[1] = 1 - (centre - first), centre - first
        return first, 2
    if std < 1 and centre < last and _match_three_moments(mean, std, centre, weights):
        return math.floor(centre + 0.5) - 1, 4
    return _share_between_points(mean, std, offset, last, weights)


@inlined
def _match_three_moments(mean: float, std: float, centre: float, weights: Floats) -> bool:
    """Four weights with the right mean, variance and skew. False if one would be negative."""
    shift, variance, ratio = centre - math.floor(centre + 0.5), std * std, std / mean
    second = variance + shift * shift
    third = (3 + ratio * ratio) * ratio * std * variance + shift * (3 * variance + shift * shift)
    far = (third - shift) / 6
    before, after = (second - shift) / 2 - far, (second + shift) / 2 - 3 * far
    middle = 1 - before - after - far
    weights[0], weights[1], weights[2], weights[3] = before, middle, after, far
    return min(min(before, after), min(far, middle - 0.3)) >= 0


@inlined
def _share_between_points(
    mean: float, std: float, offset: float, last: int, weights: Floats
) -> tuple[int, int]:
    """Share each possible time between the two points beside it, which keeps the mean."""
    sigma = math.sqrt(math.log1p((std / mean) ** 2))
    mu = math.log(mean) - sigma * sigma / 2
    low, high = math.exp(mu - _TAIL * sigma) - offset, math.exp(mu + _TAIL * sigma) - offset
    if low >= last:
        return last, 0
    first = math.floor(low)
    gaps = math.ceil(min(high, last)) - first
    over, surviving, grid_square = _overshoot(offset + first, mean, mu, sigma), 1.0, 0.0
    for gap in range(gaps):
        next_over = _overshoot(offset + first + gap + 1, mean, mu, sigma)
        beyond = over - next_over
        weights[gap] = surviving - beyond
        grid_square += (2 * gap + 1) * beyond
        over, surviving = next_over, beyond
    weights[gaps] = surviving
    true_square = (
        _squared_overshoot(offset + first, mean, std, mu, sigma)
        - _squared_overshoot(offset + first + gaps, mean, std, mu, sigma)
        - 2 * gaps * over
    )
    # The last weight may hold a whole tail, which must not be drawn back in.
    _narrow(weights, gaps + (high < last), min(grid_square - true_square, 0.25))
    return first, gaps + 1


@inlined
def _narrow(weights: Floats, count: int, excess_variance: float) -> None:
    """Take back the variance that sharing added: each point draws equally on its two neighbours."""
    available = 0.0
    for point in range(1, count - 1):
        available += min(weights[point - 1], weights[point + 1])
    if available <= 0 or excess_variance <= 0:
        return
    share = min(excess_variance / (2 * available), 1.0)
    before, here = weights[0], weights[1]
    for point in range(1, count - 1):
        after = weights[point + 1]
        moved = share * min(before, after)
        weights[point - 1] -= moved
        weights[point] += 2 * moved
        weights[point + 1] -= moved
        before, here = here, after
