"""Backtests, replay and simulated traffic."""
