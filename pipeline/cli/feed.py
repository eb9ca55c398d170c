"""`duetime feed`: files, standard input or a live feed's URL, into a topic."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.connect import DataDir, running_settings
from pipeline.cli.options import Columns, FilesCommand, Timezone
from pipeline.cli.wording import counted
from pipeline.errors import InputError
from pipeline.progress import note
from schemas import topics
from schemas.times import DAY_S

if TYPE_CHECKING:
    from pipeline.files.options import ReadOptions
    from pipeline.store.networks import StoredNetwork
    from pipeline.streams.feeders import Feeder

app = typer.Typer()

_NAMES = ", ".join(topic.name for topic in topics.INPUTS)


@app.command(cls=FilesCommand)
def feed(
    topic: Annotated[str, typer.Argument(help=f"One of {_NAMES}.")],
    files: Annotated[
        list[str],
        typer.Argument(
            help="Tables, JSON Lines of events, GTFS-Realtime, WZDx or CIFS: "
            "files, folders or one URL; - is stdin."
        ),
    ],
    every: Annotated[
        float | None,
        typer.Option(
            min=1,
            max=DAY_S,
            metavar="SECONDS",
            help="Keep fetching the URL, and send what is new.",
        ),
    ] = None,
    header: Annotated[
        str | None,
        typer.Option(
            envvar="DUETIME_FEED_HEADER",
            metavar="'NAME: VALUE'",
            help="For a URL that needs a key.",
        ),
    ] = None,
    columns: Columns = None,
    timezone: Timezone = None,
    data_dir: DataDir = None,
) -> None:
    """Send records to the running system, in time order. Local times are in its network's zone."""
    from pipeline.feeds.download import is_url
    from pipeline.files.options import ReadOptions
    from pipeline.stack.servers import prepare
    from pipeline.store.database import Database
    from pipeline.store.networks import read_network
    from pipeline.streams.feeders import feeder_for
    from pipeline.streams.publisher import Publisher

    settings = running_settings("feed", data_dir=data_dir)
    chosen = topics.BY_NAME.get(topic.removeprefix(f"{settings.topic_prefix}."))
    if chosen is None or chosen not in topics.INPUTS:
        raise InputError(f"there is no input topic {topic!r}: choose one of {_NAMES}")
    url = next(filter(is_url, files), None)
    if url and len(files) > 1:
        raise InputError("give one URL, or else files")
    if every is not None and not (url and every >= 1):
        raise InputError("--every takes a number of seconds, and is for a URL")
    options = ReadOptions.from_flags(columns, timezone)
    prepare(settings)
    sent = 0
    try:
        with Database(settings) as database, Publisher(settings, compress=True) as publisher:
            stored = database.run(read_network)
            feeder = feeder_for(
                chosen, publisher, database, settings, _at_home(options, stored), url
            )
            counts = (
                _fetched(feeder, url, header, every) if url else feeder.send(list(map(Path, files)))
            )
            for count in counts:
                publisher.flush()
                sent += count
    except BaseException as error:
        if not (every and isinstance(error, KeyboardInterrupt)):
            if sent:
                note(f"{sent:,} records were sent before this; sent again, they count twice.")
            raise
    print(f"Sent {counted(sent, 'record')} to {settings.topic(chosen)}.")


def _at_home(options: ReadOptions, stored: StoredNetwork | None) -> ReadOptions:
    if stored is None:
        return options
    # UTC is what a network gets when nobody names its zone, and so it stays an assumption.
    if options.timezone is None and stored.timezone.key != "UTC":
        options = replace(options, timezone=stored.timezone)
    return options.around(stored.network.node_lat, stored.network.node_lon)


def _fetched(feeder: Feeder, url: str, header: str | None, every_s: float | None) -> Iterator[int]:
    """A feed that has been read once may fail for a while. One that never was is a mistake."""
    from pipeline.feeds.download import FeedDownError, download

    due = time.monotonic()
    yield from feeder.send(download(url, header))
    if every_s:
        note(f"Fetching it every {every_s:g} s. Ctrl-C stops this.")
    while every_s:
        due = max(due + every_s, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0))
        try:
            yield from feeder.send(download(url, header))
        except (InputError, FeedDownError) as error:
            note(f"Warning: {error}; trying again in {every_s:g} s.")
