"""Stochastic on-time arrival."""
