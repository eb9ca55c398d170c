from dataclasses import replace

import pytest
from msgspec.structs import replace as changed

from tests.faults.run import run_faults

# Kafka's being away drops its connections too, and a restart is a worker leaving and joining.
# Those that wait for the roles to catch up come first, before any role has to start again.
KINDS = [
    *("refuse_letters", "cut_logs", "refuse_decisions", "pass_retention", "freeze"),
    *("drop_postgres", "kafka_away", "terminate", "kill", "restart_postgres"),
]


@pytest.fixture(scope="module")
def run():
    return run_faults(KINDS, seed=1, pause_s=0.7, outage_s=1, freeze_s=7)


@pytest.mark.timeout(500)
def test_faults_lose_and_repeat_nothing(run):
    assert {name: found for name, found in run.findings().items() if found} == {}
    assert {loss[0] for loss in run.losses} == {"cut", "expired"}


@pytest.mark.timeout(500)
def test_each_finding_of_the_audit_can_fail(run):
    outcome, jammed = run.outcome, next(iter(run.sent.jams))
    key, (count, *rest) = next(iter(outcome.moments.items()))
    told = next(
        one for one in outcome.decisions if one.trip_id == jammed and one.seq and one.notices
    )
    others = [one for one in outcome.decisions if one.trip_id != jammed]
    spoiled = replace(
        outcome,
        moments=outcome.moments | {key: (count + 1, *rest)},
        counters=outcome.counters | {"fixes late": 1},
        closures=outcome.closures | {("a road", 0)},
        decisions=[
            *(one for one in others if one.seq),
            *(changed(told, seq=seq) for seq in range(len(run.sent.jams) + 2)),
            changed(told, solve_ms=-1),
            changed(told, trip_id="unknown", status="rejected"),
        ],
        letters=set(list(outcome.letters)[1:]),
        losses=[(*loss[:-1], loss[-1] + 1) for loss in outcome.losses],
        forecast_behind_s=600,
    )
    passed = {name for name, found in replace(run, outcome=spoiled).findings().items() if not found}
    assert passed <= {"jams not told"}
    assert replace(run, outcome=replace(outcome, decisions=others)).findings()["jams not told"]
