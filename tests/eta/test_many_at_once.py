"""A router estimates a batch's trips together, and each must get what it would alone."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.forecast.dependence import Dependence
from pipeline.routing.decisions import LaterEstimates
from pipeline.routing.drives import Driver
from pipeline.routing.policies import Policies
from pipeline.routing.policy_cache import Goal, PolicyCache, Vertex
from tests.eta.fleets import START, TOWN

FINISHED = Dependence(0.1, 0.4, mean_ratio=1.1, spread_ratio=1.3, tails=0.2, trips=500)
KNOWLEDGE = {
    "past trips": {},
    "past and guided trips": {"dependence": FINISHED},
    "guided trips": {"dependence": FINISHED, "trip_model": None},
    "nothing": {"trip_model": None},
    "the paper's model": {"independent_links": True},
}


@pytest.mark.parametrize("knowledge", KNOWLEDGE)
def test_decisions_are_those_of_one_trip_at_a_time(learned, knowledge):
    snapshot, random = (
        replace(learned._city.snapshot, **KNOWLEDGE[knowledge]),
        np.random.default_rng(1),
    )
    # Half of the town is well observed, so that trips of one batch are of different kinds.
    west = TOWN.node_lon[TOWN.from_node] < np.median(TOWN.node_lon)
    snapshot.facts["thinness"] = ~west
    policies, later = Policies(snapshot, cache=PolicyCache(10**8)), LaterEstimates(snapshot)
    alone, together = [], []
    for number in range(90):
        origin, destination = random.integers(TOWN.node_count, size=2).tolist()
        vertex = Vertex(origin, START + 9000.0 * number)
        driver = Driver(free=number % 3 == 0, vehicle_id=f"van-{number}")
        goal = Goal(destination, vertex.time + random.uniform(-50, 700), driver)
        alone.append(policies.advise("t", goal, vertex).decision("t", number, origin))
        guidance = policies.advise("t", goal, vertex, estimated=False)
        together.append(guidance.decision("t", number, origin))
        later.add(together[-1], guidance)
    later.fill_in()
    for decision in alone + together:
        decision.solve_ms = 0
    assert together == alone
    assert {"en_route", "late"} <= {one.status for one in alone}
    assert sum(0.05 < one.on_time_probability < 0.95 for one in alone) >= 5
