"""Two workers of each stream role under load, seeded faults, and an audit of what came out.

The test suite runs a short form of this, and `python -m benchmarks.faults` a long one.
"""
