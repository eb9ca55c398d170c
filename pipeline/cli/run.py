"""`duetime run`: one role, for deployment."""

from __future__ import annotations

import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.connect import DataDir, store_network
from pipeline.cli.options import Columns, FilesCommand, Host, Port, Timezone
from pipeline.cli.wording import counted
from pipeline.errors import DuetimeError, InputError
from pipeline.files.pairs import tell_unmatched_pairs
from solver.watching import watch_compiling

if TYPE_CHECKING:
    from pipeline.settings import Settings

app = typer.Typer()
log = logging.getLogger(__name__)

# Set across a restart, so that --network does not undo the import that caused it.
_RESTARTED = "_DUETIME_RESTARTED"


class Role(StrEnum):
    INGEST = "ingest"
    FORECAST = "forecast"
    ROUTER = "router"
    WEB = "web"


@app.command(cls=FilesCommand)
def run(
    role: Role,
    network: Annotated[
        Path | None, typer.Option(envvar="DUETIME_NETWORK", help="Import this network first.")
    ] = None,
    host: Host = None,
    port: Port = None,
    columns: Columns = None,
    timezone: Timezone = None,
    data_dir: DataDir = None,
) -> None:
    """Run one role against DUETIME_KAFKA and DUETIME_POSTGRES. Start more to scale out."""
    # Until a role sets handlers of its own it has nothing to unwind, and a library that is being
    # imported may swallow a KeyboardInterrupt, or report it as something else.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: os._exit(0))

    from pipeline.logs import configure_logs
    from pipeline.settings import Settings
    from pipeline.stack.discovery import discover
    from pipeline.streams.worker import RestartError

    settings = discover(Settings.load(data_dir=data_dir, host=host, port=port))
    configure_logs(settings, role)
    watch_compiling(_log_compiling)
    if network and not os.environ.get(_RESTARTED):
        _import(settings, network, columns, timezone)
    exit_code = 0
    try:
        _run_role(role, settings)
    except RestartError as reason:
        log.info("restarting: %s", reason)
        os.execve(sys.executable, sys.orig_argv, os.environ | {_RESTARTED: "1"})
    except DuetimeError as error:
        log.error("%s", error)
        exit_code = 2 if isinstance(error, InputError) else 1
    except Exception:
        log.exception("crashed")
        exit_code = 1
    # A client's thread that is stuck on a dead server must not keep a failed worker alive.
    os._exit(exit_code)


@contextmanager
def _log_compiling(kernels: int) -> Iterator[Callable[[int], None]]:
    log.info("compiling %s for this machine, which is done once", counted(kernels, "kernel"))
    yield lambda _: None


def _import(settings: Settings, path: Path, columns: Columns, timezone: str | None) -> None:
    from pipeline.files.options import ReadOptions
    from pipeline.network.load import load_network

    network = load_network(path, ReadOptions.from_flags(columns, timezone))
    tell_unmatched_pairs()
    log.info(store_network(settings, network, timezone))


def _run_role(role: Role, settings: Settings) -> None:
    match role:
        case Role.INGEST:
            from pipeline.streams.ingest import run_ingest

            run_ingest(settings)
        case Role.FORECAST:
            from pipeline.streams.forecaster import run_forecaster

            run_forecaster(settings)
        case Role.ROUTER:
            from pipeline.streams.router import run_router

            run_router(settings)
        case Role.WEB:
            from pipeline.web.server import run_web

            run_web(settings)
