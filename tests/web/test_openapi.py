"""schemathesis against the description, on a server of its own because it sends anything."""

import subprocess
import sys

import pytest

from pipeline.store.networks import write_network
from tests.web.town import town

# Real ids, so that requests get past validation and reach the solver and the store.
CONFIG = """
[dictionaries.nodes]
values = ["A", "F", "H", "Z"]
[dictionaries.segments]
values = ["AB", "HG"]
[dictionaries.budgets]
values = [0, 0.001, 360, 21600]
[parameters]
"body.budget_s" = { dictionary = "budgets", probability = 0.8 }
"path.segment_id" = { dictionary = "segments", probability = 0.5 }
"body.origin" = { dictionary = "nodes", probability = 0.8 }
"body.destination" = { dictionary = "nodes", probability = 0.8 }
"""
CHECKS = "not_a_server_error,content_type_conformance,response_schema_conformance"


@pytest.mark.timeout(600)  # thousands of requests, beside other tests' stacks
def test_no_request_causes_a_server_error(settings, database, web_role, tmp_path):
    database.run(lambda cursor: write_network(cursor, town(), "UTC"))
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with web_role(settings) as api:
        api.wait_until_ready()
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json"]
        options = ["--checks", CHECKS, "--seed", "1", "--max-examples", "10"]
        # Under our own limit, or 429 would answer for the operations.
        options += ["--rate-limit", "90/s"]
        # The event stream never ends.
        options += ["--phases", "coverage,fuzzing", "--exclude-path", "/v1/decisions"]
        run = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
