"""Kernels compiled by other processes, and what happens when that fails."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from llvmlite import binding
from numba import typeof

from solver import signatures
from solver.processors import family_of
from tests import kernels

ROOT = Path(__file__).parents[2]
FAMILY = family_of(binding.get_process_triple(), binding.get_host_cpu_features().flatten())

KERNELS = """
from solver.compiled import inner, kernel

@inner
def _doubled(value):
    if value < 0:
        raise ValueError("below zero")
    return 2 * value

@kernel
def twice(value):
    return [_doubled(value)]

@kernel
def hashed(text):
    return hash(text)
"""
MAIN = """
import sys
from contextlib import nullcontext
from solver.watching import watch_compiling

watch_compiling(lambda count: print("compiling", count) or nullcontext(int))
{before}
import drawn
try:
    drawn.twice(-1)
except ValueError as error:
    here = "here" if drawn.twice.stats.cache_misses else "elsewhere"
    print(drawn.twice(21), error, here)
"""
LOADED = "[42] below zero elsewhere"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "drawn.py").write_text(KERNELS)

    def run(before="", **environment):
        environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-B", "-c", MAIN.format(before=before)]
        printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | environment)
        return printed.decode().splitlines()

    return run


def test_another_process_compiles_and_a_folder_that_is_read_only_is_read(run):
    assert run() == ["compiling 1", LOADED]
    # Modes would not stop root. This is how numba asks whether it can write.
    assert run("import tempfile; tempfile.TemporaryFile = lambda **_: open('/')") == [LOADED]


def test_if_that_process_fails_the_caller_compiles(run):
    broken = "import solver.compiling; solver.compiling._PROGRAM = 'raise SystemExit(1)'"
    assert run(broken) == ["compiling 1", "[42] below zero here"]


def test_a_kernel_that_needs_more_of_numba_gets_it(run):
    check = "from drawn import hashed as h; assert h('a') == hash('a') and h.stats.cache_hits"
    assert run(check + "; sys.exit()") == ["compiling 1"]
    assert run(check + "; sys.exit()") == []


@pytest.mark.skipif(FAMILY != "x86-64-v3", reason="the names are those of x86")
def test_code_for_a_family_runs_on_its_members_only(run):
    assert run(NUMBA_CPU_NAME=FAMILY, NUMBA_CPU_FEATURES="") == ["compiling 1", LOADED]
    assert run() == [LOADED]
    assert run(NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="+sse4.2") == ["compiling 1", LOADED]


def test_a_signature_survives_being_written_down():
    fixed = np.zeros((2, 2), np.dtype([("a", "i1"), ("b", "f8", 3)], align=True))
    fixed.flags.writeable = False
    for value in (1, 1.0, True, None, (1, 2), (1, 2.0), fixed, np.zeros(4, "f4")[::2]):
        plain = json.loads(json.dumps(signatures.to_plain(typeof(value))))
        assert signatures.from_plain(plain) == typeof(value)


@pytest.mark.timeout(600)  # with an empty cache, this compiles everything
def test_the_lists_of_signatures_are_what_the_stages_call():
    def in_any_order(stages):
        return {stage: sorted(map(json.dumps, jobs)) for stage, jobs in stages.items()}

    for package, stages in kernels.called_in_a_new_process().items():
        listed = json.loads(signatures.list_of(package).read_bytes())
        assert in_any_order(listed) == in_any_order(stages), "run `python -m tests.kernels --list`"
