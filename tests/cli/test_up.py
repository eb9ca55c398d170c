"""`duetime up` on its embedded servers, used from other processes as the manual says."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from pipeline.stack.processes import free_port
from tests.commands import DUETIME, duetime

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("DUETIME_KAFKA", "DUETIME_POSTGRES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setenv("DUETIME_BROKER_PORT", str(free_port()))
    monkeypatch.setenv("DUETIME_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES.parent))
    (working := tmp_path / "working").mkdir()
    monkeypatch.chdir(working)
    yield
    assert list(working.iterdir()) == []  # it may be read-only


@contextmanager
def up():
    """Ends with Ctrl-C, which must leave nothing running."""
    command = [*DUETIME, "up", "--network", EXAMPLES / "network.csv", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "ready" in process.stdout.readline()
            yield psutil.Process(process.pid)
            started = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()
    assert (process.returncode, psutil.wait_procs(started, 10)[1]) == (0, [])


def status_once(condition):
    deadline = time.monotonic() + 120
    while not condition(status := json.loads(duetime("status", "--json").stdout)):
        assert time.monotonic() < deadline, status
        time.sleep(1)  # each call takes a core from the roles that it waits for
    return status


def send_event(**event):
    duetime(
        "feed",
        "trip-events",
        "-",
        stdin=json.dumps({"trip_id": "kept", "time": time.time()} | event),
    )


def child(parent, word):
    [found] = [one for one in parent.children() if word in one.cmdline()]
    return found


def test_it_answers_heals_and_keeps_trips_and_history_across_a_restart(home):
    rows = f"segment_id,time,travel_time_s\nbridge,{time.time() - 900},70\nferry,{time.time()},70\n"
    with up() as supervisor:
        example = [
            sys.executable,
            EXAMPLES / "plain_client.py",
            f"127.0.0.1:{os.environ['DUETIME_BROKER_PORT']}",
        ]
        assert re.match(
            r"take ring-west: \d+% on time", subprocess.check_output(example, text=True)
        )
        status_once(lambda status: status["records"].get("link-times") == 2)
        assert (
            "another --data-dir"
            in duetime("up", "--network", EXAMPLES / "network.csv", exit_code=2).stderr
        )

        ingest = child(supervisor, "ingest")
        child(supervisor, "broker").kill()
        ingest.kill()
        status_once(lambda status: status["lag"])
        duetime("feed", "link-times", "-", stdin=rows)
        send_event(type="start", origin="depot", destination="harbour", budget_s=900)
        before = status_once(
            lambda status: status["dead_letters"] and status["trips_under_way"] == 2
        )
        assert before["records"]["link-times"] == 4
        assert "unknown segment 'ferry'" in duetime("dead-letters", "list").stdout

    with up():
        send_event(type="vertex", node="harbour")
        decision = json.loads(duetime("watch", "kept", "--json").stdout)
        assert (decision["seq"], decision["status"]) == (1, "arrived")
        assert re.search(r"link-times +4 +0", duetime("status").stdout)


def test_with_nothing_running_a_command_says_what_to_do(home):
    assert "duetime up" in duetime("status", exit_code=2).stderr
