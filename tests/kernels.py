"""Fills numba's cache on disk: `python -m tests.kernels`."""

from pipeline.matching.matcher import Matcher
from solver import warm_up
from tests.maps import draw

if __name__ == "__main__":
    warm_up(fixed_routes=True)
    Matcher(draw("A--B", "AB")).flush({"any": b""})
