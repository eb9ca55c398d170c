"""The running system learns what a model file would, and exchanges it."""

import time

import numpy as np
import pandas as pd
import pytest
import requests

import duetime
from pipeline.network.table import export_network
from pipeline.stack.supervisor import with_web_port
from pipeline.store.activity import STREAM_ROLES
from tests.commands import duetime as run
from tests.eta.fleets import DAY_S, START, TOWN, fares
from tests.running import collect, query, running, send, wait_for

ASKED = [
    {name: row[name] for name in ("trip_id", "origin", "destination")} | {"depart": 2_000_000_000}
    for row in fares(30, seed=9)
]


def post(stack, path, body):
    answer = requests.post(stack.settings.web_url.rstrip("/") + path, json=body, timeout=120)
    assert answer.ok, answer.text
    return answer.json()


def settled_times(stack, trips_learned):
    """Each asked trip's 90% time, once nothing is left to learn."""
    body = {"trips": ASKED, "quantiles": [0.9]}
    sql = "SELECT trips, (SELECT bool_and(waiting_since IS NULL) FROM past_trips) FROM trip_model"
    wait_for(stack, lambda: query(stack, sql) == [(trips_learned, True)], "the trips to be learned")
    wait_for(stack, lambda: not post(stack, "/v1/eta", body)["learning"], "learning to end")
    return [one["quantiles_s"]["p90_s"] for one in post(stack, "/v1/eta", body)["etas"]]


@pytest.fixture
def history(tmp_path):
    """Old link times on half of the town's roads, and old trips."""
    random, segments = np.random.default_rng(1), np.repeat(np.arange(0, 400, 2), 30)
    link_times = {
        "segment_id": np.array(TOWN.segment_ids)[segments],
        "time": START + random.integers(3 * DAY_S, size=len(segments)),
        "travel_time_s": 2 * TOWN.prior_mean_s[segments] * random.lognormal(0, 0.3, len(segments)),
    }
    pd.DataFrame(link_times).to_csv(tmp_path / "links.csv", index=False)
    pd.DataFrame(fares(300, seed=1)).to_csv(tmp_path / "past.csv", index=False)
    export_network(TOWN, tmp_path / "town.csv")
    model = duetime.learn(
        tmp_path / "town.csv", link_times=tmp_path / "links.csv", past_trips=tmp_path / "past.csv"
    )
    return model, model.eta(ASKED, quantiles=[0.9])["p90_s"].to_pylist()


@pytest.fixture
def stack(settings):
    with running(
        with_web_port(settings.changed(port=0)), TOWN, [*STREAM_ROLES, "web"], idle_s=1
    ) as up:
        yield up


def test_fed_the_same_history_it_agrees_with_the_model_file_and_goes_on_learning(
    stack, history, tmp_path
):
    _, expected = history
    for topic, file in (("link-times", "links.csv"), *[("past-trips", "past.csv")] * 2):
        run("feed", topic, tmp_path / file, **stack.settings.environment())
    assert settled_times(stack, 300) == pytest.approx(expected, rel=0.03)

    now, ends = time.time(), {name: ASKED[0][name] for name in ("origin", "destination")}
    send(
        stack,
        "link-times",
        [
            {
                "segment_id": TOWN.segment_ids[1],
                "time": now - 30,
                "travel_time_s": 2 * TOWN.prior_mean_s[1],
            }
        ],
    )
    start = {"type": "start", "trip_id": "t", "time": now - 900, "budget_s": 2000, "driver": "free"}
    send(stack, "trip-events", start | ends | {"via": ["x"]}, "t")
    send(stack, "trip-events", {"type": "arrive", "trip_id": "t", "time": now}, "t")
    first, last = collect(stack, stack.decisions, 2)
    assert (first.basis in ("profile", "forecast"), last.status) == (True, "arrived")
    assert "The field 'via' is unknown, and was ignored." in first.notices
    assert query(stack, "SELECT count(*) FROM past_trips") == [(301,)]
    send(stack, "past-trips", [*fares(20, seed=2), {"depart": START, "travel_time_s": 60}])
    assert settled_times(stack, 321) == pytest.approx(expected, rel=0.08)
    assert query(stack, "SELECT reason FROM dead_letters") == [
        ("it needs origin and destination, or route",)
    ]

    run("model", "export", "--out", tmp_path / "out.model", **stack.settings.environment())
    exported = duetime.load(tmp_path / "out.model").eta(ASKED, quantiles=[0.9])["p90_s"]
    apart = np.abs(exported.to_numpy() / settled_times(stack, 321) - 1)
    # The system rounds its profiles, which may tip a trip over one of the trees' splits.
    assert np.median(apart) < 0.002
    assert apart.max() < 0.08


def test_an_imported_model_answers_and_says_while_it_is_being_learned(stack, history, tmp_path):
    model, expected = history
    model.save(tmp_path / "town.model")
    run("model", "import", tmp_path / "town.model", **stack.settings.environment())
    wait_for(stack, lambda: post(stack, "/v1/eta", {"trips": ASKED[:1]})["learning"], "the flag")
    assert settled_times(stack, 300) == pytest.approx(expected, rel=0.03)
