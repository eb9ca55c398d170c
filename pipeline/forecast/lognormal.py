"""Between moments and lognormal parameters."""

from typing import Any

import numpy as np

from pipeline.arrays import Floats

LEAST_MEAN_S = 1e-3  # stands in for zero, which has no logarithm


def log_variance(mean: Floats | float, std: Floats | float) -> Floats:
    """sigma² = ln(1 + variance / mean²)"""
    return np.log1p(np.square(np.divide(std, mean)))


def parameters(mean: Floats | float, std: Floats | float) -> tuple[Floats, Floats]:
    """(mu, sigma)"""
    variance = log_variance(mean, std)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def moments(mu: Any, sigma: Any) -> tuple[Floats, Floats]:
    """(mean, standard deviation)"""
    mean = np.exp(mu + sigma**2 / 2)
    return mean, mean * np.sqrt(np.expm1(sigma**2))
