"""The town and its mornings. A seed settles a morning's demand, drivers, incidents and trips."""

from datetime import UTC, datetime

# Porto Alegre, east of its centre: west, south, east and north.
BOX = (-51.225, -30.049, -51.193, -30.025)
SIGNAL_CYCLE_S = 90

MORNING_S = 5400
# Departures an hour, for each sixth of the morning.
DEMAND = (3000, 4000, 5000, 5000, 4000, 3000)
DEMAND_SPREAD = 0.05  # between mornings
NAVIGATING_SHARE = 0.3  # re-routed by SUMO on the true speeds; the rest keep to their habits

# An incident slows one block to a crawl. Busy blocks have more of them.
INCIDENTS_PER_HOUR = 2.0
INCIDENT_LASTS_S = (600, 1800)
INCIDENT_SPEED_MPS = (0.2, 2.0)

REPORTING_SHARE = 0.2
FIX_EVERY_S = 15
GPS_ERROR_M = 7.0

TRIPS = 300
TRIPS_DEPART_S = (900, 4500)
LATE_SHARE = 0.1

# Mornings that are only watched, and then those on which trips are first guided.
HISTORY_SEEDS = range(1, 6)
PRACTICE_SEEDS = range(6, 8)
TUNING_SEEDS = range(101, 105)
TEST_SEEDS = range(201, 213)


def start_of(weekday):
    """07:00 on so many weekdays after a Monday."""
    weeks, days = divmod(weekday, 5)
    return datetime(2025, 3, 3, 7, tzinfo=UTC).timestamp() + 86_400 * (7 * weeks + days)
