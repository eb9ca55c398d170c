"""Finding the servers that a command talks to."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pipeline.progress import note

if TYPE_CHECKING:
    from pipeline.network.model import Network
    from pipeline.settings import Settings

DataDir = Annotated[
    Path | None,
    Option(
        "--data-dir",
        envvar="DUETIME_DATA_DIR",
        help="Where `up` keeps the embedded database. Default: your user's data folder.",
    ),
]

# Somebody is waiting at a terminal.
_COMMAND_RETRY_S = 5


def running_settings(command: str, **flags: Any) -> Settings:
    """Settings that point at the user's own servers, or at those of a running `duetime up`."""
    from pipeline.logs import configure_logs
    from pipeline.settings import Settings
    from pipeline.stack.discovery import discover

    settings = Settings.load(**flags)
    retry_s = settings.retry_s if "retry_s" in settings.model_fields_set else _COMMAND_RETRY_S
    settings = discover(settings).changed(retry_s=retry_s)
    configure_logs(settings, command)
    return settings


@contextmanager
def reachable_database(command: str, data_dir: Path | None) -> Iterator[Settings]:
    """The running system's, or else the one in the data folder that the next `up` will use."""
    from pipeline.stack.discovery import own_data_dir
    from pipeline.stack.postgres import EmbeddedPostgres

    settings = running_settings(command, data_dir=data_dir)
    with ExitStack() as cleanup:
        if settings.postgres is None:
            cleanup.enter_context(own_data_dir(settings.data_dir))
            postgres = EmbeddedPostgres(settings.data_dir)
            cleanup.callback(postgres.close)
            note(f"No server is running, so this uses {settings.data_dir}, as `duetime up` does.")
            settings = settings.changed(postgres=postgres.url)
        yield settings


def store_network(settings: Settings, network: Network, timezone: str | None) -> str:
    """Returns a sentence on what changed."""
    from pipeline.store.database import Database
    from pipeline.store.migrations import migrate
    from pipeline.store.networks import write_network

    with Database(settings) as database:
        migrate(database)
        result = database.run(lambda cursor: write_network(cursor, network, timezone))
    if not result.changed:
        return f"The network is unchanged: {result.kept:,} segments."
    return (
        f"Imported {network.segment_count:,} segments: {result.added:,} new, "
        f"{result.kept:,} keep their history, {result.retired:,} retired."
    )
