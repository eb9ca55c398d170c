"""The release, as the baseline of a benchmark: its code, run beside this checkout's."""

import io
import os
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
from platformdirs import user_cache_path

RELEASE = "ba6bb25"
RUNS = 3
CHECKOUT = Path(__file__).parent.parent


@cache
def release_folder():
    """Taken from git once and kept, so that its kernels are compiled once."""
    folder = user_cache_path("duetime", ensure_exists=True) / f"release-{RELEASE}"
    if not folder.exists():
        command = ["git", "archive", RELEASE, "pipeline", "schemas", "solver"]
        unpacked = Path(mkdtemp(dir=folder.parent))
        with tarfile.open(
            fileobj=io.BytesIO(subprocess.check_output(command, cwd=CHECKOUT))
        ) as tar:
            tar.extractall(unpacked, filter="data")
        unpacked.rename(folder)
    return folder


def versions():
    """Each version's folder, by name."""
    return {"release": release_folder(), "checkout": CHECKOUT}


def python_of(folder, *arguments, **environment):
    """Keywords for `subprocess`: Python with that version's product, and this one's benchmarks."""
    path = os.pathsep.join([str(folder), str(CHECKOUT)])
    return {
        "args": [sys.executable, "-P", *map(str, arguments)],
        "env": os.environ | {"PYTHONPATH": path} | environment,
    }


def span(values, digits=1):
    """The range of several runs."""
    low, high = (f"{value:,.{digits}f}" for value in (np.min(values), np.max(values)))
    return low if low == high else f"{low} to {high}"
