"""`duetime watch`: follow the route-decisions topic."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.connect import DataDir, running_settings
from pipeline.cli.options import AsJson
from pipeline.cli.wording import describe_decision
from pipeline.progress import note

if TYPE_CHECKING:
    from schemas.messages import Decision

app = typer.Typer()


@app.command()
def watch(
    trip_id: Annotated[
        str | None, typer.Argument(help="Show this trip from its start, and stop when it ends.")
    ] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin with all that the topic holds.")
    ] = False,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """Print route decisions as they are made."""
    from pipeline.stack.servers import prepare
    from pipeline.streams.subscriber import Subscriber
    from schemas.topics import ROUTE_DECISIONS

    settings = running_settings("watch", data_dir=data_dir)
    prepare(settings)
    from_start = from_start or trip_id is not None
    with (
        suppress(KeyboardInterrupt),
        Subscriber(settings, ROUTE_DECISIONS, from_start=from_start) as subscriber,
    ):
        note(f"Watching {settings.topic(ROUTE_DECISIONS)}. Ctrl-C stops.")
        ended = False
        # The id may have been used again, so an ended trip is followed until the topic is quiet.
        while (decisions := subscriber.poll(0.5)) or not ended:
            for decision in decisions:
                if trip_id in (None, decision.trip_id):
                    _show(decision, as_json)
                    ended = trip_id is not None and decision.status in ("arrived", "cancelled")


def _show(decision: Decision, as_json: bool) -> None:
    import msgspec

    line = msgspec.json.encode(decision).decode() if as_json else describe_decision(decision)
    print(line, flush=True)
