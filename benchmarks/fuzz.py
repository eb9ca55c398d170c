"""Damaged files for every reader: `python -m benchmarks.fuzz [SECONDS [FIRST_SEED [KIND...]]]`.

Each kind of reader gets that many seconds of CPU, in a process with a cap on its memory. A finding
is a crash, a hang, any exception but an InputError, or a result that is not sound. One case can be
run again with `Fuzzer(folder).outcome(kind, seed)`.
"""

import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import traceback
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path

_MEMORY_BYTES = 4 * 2**30
_HANG_S = 5  # of CPU


def main(seconds: float, first_seed: int, kinds: list[str]) -> None:
    from tests.fuzzing.readers import KINDS

    findings: dict[str, list[int]] = {}
    print(f"{'':<12}{'read':>9}{'refused':>9}{'findings':>9}")
    for kind in kinds or KINDS:
        counts, seed, until = Counter[str](), first_seed, _cpu_s() + seconds
        while (left_s := until - _cpu_s()) > 0:
            for outcome in _outcomes(kind, seed, left_s):
                is_finding = outcome not in ("read", "refused")
                counts["findings" if is_finding else outcome] += 1
                if is_finding:
                    findings.setdefault(f"{kind}: {outcome}", []).append(seed)
                seed += 1
        print(
            f"{kind:<12}" + "".join(f"{counts[one]:>9,}" for one in ("read", "refused", "findings"))
        )
    for finding, seeds in findings.items():
        print(f"{finding} ({len(seeds)}, first at seed {seeds[0]})")
    sys.exit(bool(findings))


def _outcomes(kind: str, seed: int, seconds: float) -> list[str]:
    """Of one process, which may die on its last case."""
    ours, theirs = multiprocessing.Pipe(duplex=False)
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        arguments = kind, seed, seconds, Path(folder), theirs
        process = multiprocessing.get_context("fork").Process(target=_run, args=arguments)
        process.start()
        theirs.close()
        try:
            while True:
                outcomes.append(ours.recv())
        except EOFError:
            process.join()
    if not process.exitcode:
        return outcomes
    return [*outcomes, "a hang" if process.exitcode == -signal.SIGPROF else "the process died"]


def _run(kind: str, seed: int, seconds: float, folder: Path, results: Connection) -> None:
    from tests.fuzzing.readers import Fuzzer

    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    fuzzer, hang_s = Fuzzer(folder), 120  # the first to be read may compile kernels
    while _cpu_s() < seconds:
        signal.setitimer(signal.ITIMER_PROF, hang_s)
        try:
            outcome = fuzzer.outcome(kind, seed)
        except BaseException as error:  # a panic in Rust is no Exception
            frames = traceback.extract_tb(error.__traceback__)
            *_, ours = (one for one in frames if "site-packages" not in one.filename)
            where = f"{Path(ours.filename).name}:{ours.lineno}"
            outcome = f"{type(error).__name__} at {where}: {str(error)[:60]!a}"
        results.send(outcome)
        seed, hang_s = seed + 1, _HANG_S if outcome == "read" else hang_s


def _cpu_s() -> float:
    """With that of the child processes that have ended."""
    return sum(os.times()[:4])


if __name__ == "__main__":
    _, *given = sys.argv
    main(float(given[0]) if given else 30, int(given[1]) if given[1:] else 0, given[2:])
