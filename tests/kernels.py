"""`python -m tests.kernels` fills numba's cache; with `--list` it writes solver/signatures.json."""

import json
import subprocess
import sys

from solver import signatures
from solver.compiling import KERNELS
from solver.warming import STAGES


def called_by_stage():
    """For a new process with a full cache: compiling also loads those that kernels call."""
    known, stages = set(), {}
    for stage, run in STAGES.items():
        run()
        jobs = {(name, one) for name, kernel in KERNELS.items() for one in kernel.signatures}
        new = sorted(jobs - known, key=lambda job: -KERNELS[job[0]]._cache.size_of(job[1]))
        stages[stage] = [[name, list(map(signatures.to_plain, one))] for name, one in new]
        known = jobs
    return stages


def as_text(stages):
    """A line to a kernel."""
    blocks = (
        f"{json.dumps(stage)}: [\n" + ",\n".join(map(json.dumps, jobs)) + "\n]"
        for stage, jobs in stages.items()
    )
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    if sys.argv[1:] == ["--list"]:
        fill = "import solver; solver.warm_up()"
        subprocess.run([sys.executable, "-c", fill], check=True)
        signatures.LIST.write_text(as_text(called_by_stage()))
    else:
        from pipeline.cli.compile import compile_kernels

        compile_kernels()
