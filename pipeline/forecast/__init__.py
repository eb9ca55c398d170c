"""Moments to forecasts of travel time."""
