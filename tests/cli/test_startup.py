"""What a command imports before it answers. How long that takes is in benchmarks/startup.py."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ROUTE = "route --network examples/network.csv --from depot --to harbour --budget 420"
OF_SERVERS = {"faust", "kafka", "psycopg2", "fastapi", "pydantic_settings"}
OF_LEARNING = {"sklearn", "pandas", "matplotlib", "osmium", "pipeline.matching.kernel"}
OF_LEARNING |= {f"scipy.{part}" for part in ("stats", "optimize", "sparse", "linalg", "ndimage")}
HEAVY = OF_SERVERS | OF_LEARNING | {"numpy", "pyarrow", "numba", "scipy", "shapely"}

EVERY_HELP = """
import typer
from pipeline.cli.main import build_app

def ask(command, path):
    assert top([*path, "--help"], standalone_mode=False) == 0
    for name, inner in getattr(command, "commands", {}).items():
        ask(inner, [*path, name])

ask(top := typer.main.get_command(build_app()), [])
"""
STOPPED_IN_A_LIBRARY = """
import contextlib, signal
from pipeline.settings import Settings

def load(**_):
    with contextlib.suppress(BaseException):
        signal.raise_signal(signal.SIGTERM)
    raise SystemExit("it carried on")

Settings.load = load
import pipeline.__main__
"""
NESTED_BARS = """
from pipeline.progress import compiling, progress

with progress("Estimating", 5), compiling(3) as advance:
    advance(2)
"""


def run(program, *arguments, **environment):
    """What it printed, and the modules that it had imported by its end."""
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    plain = {name: value for name, value in os.environ.items() if not name.startswith("DUETIME_")}
    command = [sys.executable, "-c", listing + program, *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env=plain | environment, capture_output=True, text=True
    )
    printed, _, modules = done.stdout.rstrip().rpartition("\n")
    return done, printed, set(modules.split())


def test_no_help_imports_a_heavy_library():
    done, printed, modules = run(EVERY_HELP)
    assert done.returncode == 0, done.stderr
    assert "--budget" in printed and "--test-from" in printed
    assert modules & HEAVY == set()


def test_a_small_route_imports_only_what_it_works_with():
    done, printed, modules = run("import pipeline.__main__", *ROUTE.split())
    assert "by Ring Road" in printed, done.stderr
    assert "numba" in modules
    # numba's compiler has no part in running what is already compiled.
    assert modules & (OF_SERVERS | OF_LEARNING | {"numba.np.arraymath", "scipy.special"}) == set()


def test_a_route_still_reads_the_settings():
    done, _, _ = run("import pipeline.__main__", *ROUTE.split(), duetime_date_order="ymd")
    assert done.returncode == 2
    assert "DUETIME_DATE_ORDER" in done.stderr


@pytest.mark.parametrize("package", ["duetime", "solver"])
def test_a_package_imports_its_names_on_first_use(package):
    assert run(f"import {package}")[2] & HEAVY == set()
    module = __import__(package)
    assert all(getattr(module, name) and name in dir(module) for name in module.__all__)
    with pytest.raises(AttributeError):
        _ = module.no_such_name


def test_compiling_is_a_bar_on_a_terminal_and_one_line_elsewhere():
    said = "Compiling 3 kernels for this machine, which is done once"
    assert run(NESTED_BARS)[0].stderr == said + ".\n"

    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    command = [sys.executable, "-c", NESTED_BARS]
    with subprocess.Popen(command, cwd=ROOT, env=environment, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while more := os.read(screen, 4096):
                shown += more
    os.close(screen)
    assert process.returncode == 0
    assert all(part in shown.decode() for part in (said, "Estimating", "0:00:00"))


def test_a_role_stops_at_once_even_inside_a_library_that_swallows_interrupts():
    done, _, _ = run(STOPPED_IN_A_LIBRARY, "run", "ingest")
    assert (done.returncode, done.stderr) == (0, "")
