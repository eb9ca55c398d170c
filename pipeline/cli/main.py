"""The entry point: finds the command, and turns failures into one clear line."""

import gc
import importlib
import os
import signal
import sys
from typing import Annotated

import typer

from pipeline.errors import DuetimeError, InputError
from pipeline.progress import compiling, note
from solver.watching import watch_compiling

# Each module's `app` holds the commands beside it. A command imports what it works with only when
# it runs, so that `--help` and a mistyped flag are answered at once.
_MODULES = {
    "demo": "demo",
    "sample": "sample",
    "up": "up",
    "run": "run",
    "network": "network",
    "feed": "feed",
    "watch": "watch",
    "status": "status",
    "dead-letters": "dead_letters",
    "learn": "learn",
    "model": "model",
    "route": "route",
    "eta": "eta",
    "tour": "tour",
    "matrix": "matrix",
    "isochrone": "isochrone",
    "speeds": "speeds",
    "match": "match",
    "replay": "replay",
    "evaluate": "evaluate",
    "compile": "compile",
}


def build_app(command: str | None = None) -> typer.Typer:
    """The application with every command, or just `command` if there is one of that name."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def duetime(
        _: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Routes with the best chance of arriving on time, and an honest number for that chance."""

    for module in [_MODULES[command]] if command in _MODULES else _MODULES.values():
        app.add_typer(importlib.import_module(f"pipeline.cli.{module}").app)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"duetime {metadata.version('duetime')}")
        raise typer.Exit


class _WithoutPandas:
    """pyarrow imports pandas wherever it is installed, which takes longer than a small route."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("duetime's commands run without pandas", name=name)


def main() -> None:
    # Every way of being told to stop unwinds like Ctrl-C, so that servers are shut down in order.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    # Imports make many objects that stay, and the default searches them over and over.
    gc.set_threshold(10_000)
    watch_compiling(compiling)
    sys.meta_path.insert(0, without_pandas := _WithoutPandas())
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="duetime")
    except DuetimeError as error:
        note(f"duetime: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:  # before Typer was there to catch it
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Keep Python from failing again on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        sys.meta_path.remove(without_pandas)
        # Or else Python searches numba's many objects for garbage several times on its way out.
        gc.freeze()
