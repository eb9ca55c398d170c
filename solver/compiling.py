"""Compiling missing kernels in other processes, one to a core, which leave them in the cache.

Nothing depends on them: what they do not deliver, numba compiles in the calling process.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from solver.signatures import Job, with_its_stage
from solver.watching import watched

KERNELS: dict[str, Any] = {}

_MOST_PROCESSES = 4  # each takes some 300 MB, and no more would end before the largest kernel
_LOOK_EVERY_S = 0.2
_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from solver.compiler_process import serve; serve(sys.stdin.buffer)"
)

# Each is handed on once, so that a failure is not repeated.
_tried: set[Job] = set()
_hands_on = True


def name_of(kernel: Any) -> str:
    return f"{kernel.py_func.__module__}:{kernel.py_func.__qualname__}"


def keep_in_this_process() -> None:
    global _hands_on
    _hands_on = False


def compile_missing(kernel: Any, signature: Any) -> bool:
    """With the others of its stage, which are about to be called. Returns whether it was tried."""
    job = name_of(kernel), tuple(signature)
    return _can_hand_on(job) and KERNELS[job[0]] is kernel and compile_all(with_its_stage(job))


def is_cached(job: Job) -> bool:
    return job[0] in KERNELS and KERNELS[job[0]]._cache.size_of(job[1]) > 0


def compile_all(wanted: list[Job]) -> bool:
    """Returns whether any was missing."""
    jobs = [job for job in wanted if job not in _tried and _can_hand_on(job) and not is_cached(job)]
    if not jobs:
        return False
    _tried.update(jobs)
    with suppress(OSError, pickle.PicklingError), ExitStack() as stack:
        advance = stack.enter_context(watched(len(jobs)))
        count = min(len(jobs), _cores(), _MOST_PROCESSES)
        for process in [stack.enter_context(_compiler(jobs)) for _ in range(count)]:
            while jobs and process.poll() is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_LOOK_EVERY_S)
                left = [job for job in jobs if not is_cached(job)]
                advance(len(jobs) - len(left))
                jobs = left
    return True


def _can_hand_on(job: Job) -> bool:
    return (
        _hands_on
        and job[0] in KERNELS
        and not job[0].startswith("__main__:")
        and os.access(KERNELS[job[0]]._cache.cache_path, os.W_OK)
        # In a program that embeds Python, this is that program.
        and Path(sys.executable or "").name.startswith("python")
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def _compiler(jobs: list[Job]) -> Iterator[subprocess.Popen[bytes]]:
    modules = sorted({name.partition(":")[0] for name, _ in jobs})
    with tempfile.TemporaryFile() as orders:
        orders.writelines(map(pickle.dumps, (sys.path, (os.getpid(), modules), jobs)))
        orders.seek(0)
        # Its errors are not shown, since the caller's own attempt repeats them.
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM], stdin=orders, stdout=quiet, stderr=quiet
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()
