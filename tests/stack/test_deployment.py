"""docker-compose.yml's roles, as separate processes with its commands, settings and checks."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import requests
import yaml

from pipeline.stack import processes
from tests.commands import DUETIME, ENVIRONMENT, duetime

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
ROLES = {name: service for name, service in SERVICES.items() if "build" in service}
TOKEN = "a-token-for-this-test"


def test_ports_are_on_loopback_and_no_secret_is_built_in():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert service["restart"] == "unless-stopped" and service["healthcheck"]["test"]
        for name, value in service["environment"].items():
            assert ":?" in value or not name.endswith(("PASSWORD", "TOKEN"))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return result


def test_the_roles_become_healthy_and_answer_a_trip(settings, tmp_path):
    names = ("KAFKA", "POSTGRES", "TOPIC_PREFIX", "POSTGRES_SCHEMA", "SESSION_TIMEOUT_S")
    servers = {f"DUETIME_{name}": settings.environment()[f"DUETIME_{name}"] for name in names}
    # Here they share one machine, so each needs its own port, and stays on loopback.
    ports, started = {role: str(processes.free_port()) for role in ROLES}, []
    for role, service in ROLES.items():
        variables = os.environ | ENVIRONMENT | service["environment"] | servers
        variables |= {
            "DUETIME_HOST": "127.0.0.1",
            "DUETIME_TOKEN": TOKEN,
            "PGPASSWORD": os.environ.get("PGPASSWORD", ""),
        }
        variables["DUETIME_PORT" if role == "web" else "DUETIME_METRICS_PORT"] = ports[role]
        with (tmp_path / role).open("w") as log:
            started.append(
                processes.spawn([*DUETIME, *service["command"]], env=variables, stderr=log)
            )
    try:
        duetime("network", "import", ROOT / "examples/network.csv", **servers)
        for role, service in ROLES.items():
            check = (
                service["healthcheck"]["test"][-1]
                .replace("9100", ports[role])
                .replace("8000", ports[role])
            )
            wait_until(
                lambda check=check: (
                    subprocess.run([sys.executable, "-c", check], capture_output=True).returncode
                    == 0
                )
            )
        event = {"type": "start", "trip_id": "t", "time": time.time(), "budget_s": 420}
        event |= {"origin": "depot", "destination": "harbour"}
        api, headers = f"http://127.0.0.1:{ports['web']}/v1", {"Authorization": f"Bearer {TOKEN}"}
        wait_until(lambda: requests.post(f"{api}/trip-events", json=event, headers=headers).ok)
        trip = wait_until(lambda: requests.get(f"{api}/trips/t", headers=headers)).json()
        assert trip["latest"]["next_segment"] == "ring-west"
        metrics = f"http://127.0.0.1:{ports['router']}/metrics"
        wait_until(lambda: "duetime_decision_latency_seconds_count 1" in requests.get(metrics).text)
    finally:
        processes.stop(started)
    assert [one.returncode for one in started] == [0] * 4
    for role in ROLES:
        lines = (tmp_path / role).read_text().splitlines()
        assert {json.loads(line)["role"] for line in lines} == {role}
