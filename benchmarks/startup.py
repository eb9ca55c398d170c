"""How long commands take to start, beside the release: `python -m benchmarks.startup`.

It takes about three minutes, nearly all of them in compiling. `--cached` leaves that out.
"""

import argparse
import resource
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

from benchmarks.release import CHECKOUT, RUNS, python_of, span, versions

PACKAGES = ("pipeline", "schemas", "solver")
NETWORK = CHECKOUT / "examples" / "network.csv"
ROUTE = ["-m", "pipeline", "route", "--network", NETWORK]
ROUTE += ["--from", "depot", "--to", "harbour", "--budget", "420"]
CACHED = {
    "--help": ["-m", "pipeline", "--help"],
    "route --help": ["-m", "pipeline", "route", "--help"],
    "route": ROUTE,
    "warm_up()": ["-c", "import solver; solver.warm_up()"],
}


def seconds(folder, arguments, **environment):
    """Wall time, and the CPU time of the process and of all that it started."""
    before, started = _cpu_s(), time.perf_counter()
    done = subprocess.run(**python_of(folder, *arguments, **environment), capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return time.perf_counter() - started, _cpu_s() - before


def _cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_run(folder, arguments):
    with TemporaryDirectory() as empty:
        return seconds(folder, arguments, NUMBA_CACHE_DIR=empty)


def compare(label, measure, arguments):
    """The versions take turns, so that both meet the same machine."""
    runs = [[measure(folder, arguments) for folder in versions().values()] for _ in range(RUNS)]
    cells = [span([run[version][kind] for run in runs], 2) for version in (0, 1) for kind in (0, 1)]
    ratio = span([release[0] / checkout[0] for release, checkout in runs])
    print("|", " | ".join([label, *cells, ratio]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cached", action="store_true", help="only with the kernels compiled")
    parser.add_argument("--warm-up", action="store_true", help="compile by warm_up(), not route")
    options = parser.parse_args()
    for folder in versions().values():
        # As installing does.
        seconds(folder, ["-m", "compileall", "-q", *(folder / one for one in PACKAGES)])
        for name in ("route", "warm_up()"):
            seconds(folder, CACHED[name])
    print("| seconds | release, wall | CPU | checkout, wall | CPU | times faster |")
    print("|---|---|---|---|---|---|")
    for label, arguments in CACHED.items():
        compare(label, seconds, arguments)
    if not options.cached:
        name = "warm_up()" if options.warm_up else "route"
        compare(f"first {name}", first_run, CACHED[name])


if __name__ == "__main__":
    main()
