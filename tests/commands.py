"""Runs `duetime` as a user would."""

import os
import subprocess
import sys

DUETIME = [sys.executable, "-m", "pipeline"]
# Two test processes share the machine.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def duetime(*arguments, stdin=None, exit_code=0, **variables):
    done = subprocess.run(
        [*DUETIME, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        env=os.environ | ENVIRONMENT | variables,
    )
    assert done.returncode == exit_code, done.stderr
    assert "Traceback" not in done.stderr
    return done
