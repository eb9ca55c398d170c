import os
import subprocess
import sys
from pathlib import Path

import solver.caching

KERNEL = """
from numba import njit
from caching import cached_on_disk
from parts import Pair, scaled

@cached_on_disk
@njit
def answer(pair):
    return scaled(pair[0])

print(answer(Pair(1, 2)), sum(answer.stats.cache_hits.values()))
"""
PARTS = """
from collections import namedtuple
from numba import njit

Pair = {name} = namedtuple("{name}", "a b")

@njit
def scaled(value):
    return value * {factor}
"""


def test_the_cache_follows_every_source_and_survives_damage(tmp_path):
    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "main.py"]
        return subprocess.check_output(command, env=env, text=True).split()

    (tmp_path / "caching.py").write_text(Path(solver.caching.__file__).read_text())
    (tmp_path / "main.py").write_text(KERNEL)
    (tmp_path / "parts.py").write_text(PARTS.format(name="Old", factor=2))
    assert run() == ["2", "0"]

    (tmp_path / "parts.py").write_text(PARTS.format(name="New", factor=3))
    assert run() == ["3", "0"]
    (index,) = tmp_path.rglob("*.nbi")

    index.write_bytes(index.read_bytes()[:40])
    assert run() == ["3", "0"]
    assert run() == ["3", "1"]
