"""`make check-install [ARGS=wheel|git]`: what is committed, installed as users would install it.

Each way gets a fresh environment and an empty folder, in which it runs the README's ten minutes and
the demo. The wheel's package cannot be written to, so its kernels must go to the user's cache.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests import readme

_PACKAGES = ("duetime", "pipeline", "schemas", "solver")
_FETCH_THE_MAP = """
from importlib.resources import files
from pipeline.web import page, sessions
assert "<form" in sessions.sign_in_form().body.decode()
assert (files("pipeline.web") / "static/index.html").is_file()
assert page.Path(page.leaflet.BASE_DIR, "leaflet.js").is_file()
"""


def check(way, scratch):
    folder, programs = scratch / "work", scratch / "venv/bin"
    folder.mkdir()
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("DUETIME_", "NUMBA_", "PYTHONPATH"))
    } | {"XDG_CACHE_HOME": str(scratch / "cache")}

    def run(*command):
        print(f"[{way}]", *command[:8], flush=True)
        return subprocess.run(
            command, cwd=folder, env=variables, stdout=subprocess.PIPE, text=True, check=True
        ).stdout

    commit = run("git", "-C", readme.ROOT, "rev-parse", "HEAD").strip()
    # Older versions of pip take no URL without a host.
    source = f"git+{readme.ROOT.as_uri().replace('//', '//localhost', 1)}@{commit}"
    pip = [programs / "pip", "--quiet"]
    run(sys.executable, "-m", "venv", programs.parent)
    if way == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", scratch, source)
        [wheel] = scratch.glob("*.whl")
        tracked = run("git", "-C", readme.ROOT, "ls-tree", "-r", "--name-only", commit, *_PACKAGES)
        with zipfile.ZipFile(wheel) as archive:
            lacking = set(tracked.splitlines()) - set(archive.namelist())
        assert not lacking, f"the wheel lacks {sorted(lacking)}"
        source = wheel.as_uri()
    # With no constraints, as a user would. Python compiles the modules that are imported.
    run(*pip, "install", "--no-compile", f"duetime[embedded] @ {source}")
    [site] = programs.parent.glob("lib/*/site-packages")
    if way == "wheel":
        _forbid_caches(site)
    run(programs / "python", "-c", _FETCH_THE_MAP)
    *_, output = (run(programs / name, *rest) for name, *rest in readme.commands())
    readme.check_results(folder, output)
    summary = run(programs / "duetime", "demo", "--headless").partition("\nSummary")[2]
    assert "trips arrived     24" in summary, summary
    assert any((scratch / "cache" if way == "wheel" else site / "solver").rglob("*.nbi"))
    print(f"{output}\nSummary{summary}\n[{way}] passed\n", flush=True)


def _forbid_caches(site):
    """A file in each cache folder's place stops even root, which permissions would not."""
    for package in _PACKAGES:
        for folder in {module.parent for module in (site / package).rglob("*.py")}:
            (folder / "__pycache__").touch()


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["wheel", "git"]:
        with tempfile.TemporaryDirectory() as temporary:
            Path(temporary).chmod(0o755)  # under root, PostgreSQL runs as another user
            check(chosen, Path(temporary))
