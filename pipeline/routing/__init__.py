"""Trips and their decisions."""
