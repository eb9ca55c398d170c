"""The hidden Markov model's parameters. Costs are negative log likelihoods."""

from typing import NamedTuple

SEARCH_RADIUS_M = 60.0
MAX_SPEED_MPS = 60.0
# GPS error can make a drive look this much longer than it was.
OVERSTATED_M = 20.0
# A fix this close to the last one says nothing new about the route.
STANDING_M = 15.0
# Jitter can take a vehicle this far back along its segment.
BACKWARD_M = 40.0
# After this long at one spot, small moves are mostly jitter.
WAITING_S = 15.0
# A vehicle that stays within PARKED_M of one spot for longer than any red light is parked.
PARKED_M = 40.0
PARKED_S = 180.0
# Around a parked spell, a delay longer than this is part of the parking.
PAUSE_S = 20.0
# No route is guessed across a longer silence.
MAX_GAP_S = 600.0
# Fixes wait this long in event time, and for at least one more fix, to be put in order.
REORDER_S = 10.0


class MatchCosts(NamedTuple):
    gps_error_m: float = 7.0
    gps_error_tail: float = 4.0  # degrees of freedom of Student's t
    # Fixes this far apart have errors of their own. Nearer ones share theirs, and count for less.
    independent_m: float = 35.0
    # A route costs 1 for each (detour_m + detour_mps * seconds) beyond the straight line.
    detour_m: float = 10.0
    detour_mps: float = 1.0
    slow_road_power: float = 0.2
    right_angle: float = 1.0
    u_turn: float = 4.5
    turning_round: float = 11.0  # in mid-segment
    banned_turn: float = 5.0
    speeding: float = 2.0  # at 2.5 times the speed limit, rising from nothing at 1.5 times
    wild_fix: float = 14.0
    spike_relief: float = 0.5  # the share of a fix's own detour that makes it cheaper to call wild
    jump: float = 25.0  # starting afresh, with no route from the last fix
    beam: float = 18.0  # a hypothesis this much worse than the best is dropped
    max_doubt_s: float = 120.0  # then the best hypothesis is taken, if two later fixes back it
