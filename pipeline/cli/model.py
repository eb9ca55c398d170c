"""`duetime model`: between a model file and the running system."""

from __future__ import annotations

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.connect import DataDir, reachable_database, store_network
from pipeline.cli.options import AsJson
from pipeline.cli.wording import facts_table
from pipeline.errors import InputError
from pipeline.progress import note

if TYPE_CHECKING:
    from pipeline.store.database import Database
    from pipeline.store.networks import StoredNetwork

group = typer.Typer(no_args_is_help=True, help="Export, import or describe a model file.")
app = typer.Typer()
app.add_typer(group, name="model")

File = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]


@group.command()
def export(
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    data_dir: DataDir = None,
) -> None:
    """Write all that the running system has learned."""
    from pipeline.learning.model_file import write_model
    from pipeline.store.database import Database
    from pipeline.store.migrations import migrate
    from pipeline.store.models import export_model
    from pipeline.store.trip_model import is_still_learning

    with reachable_database("model", data_dir) as settings, Database(settings) as database:
        migrate(database)
        stored = _network(database)
        if database.run(partial(is_still_learning, stored=stored)):
            note("Warning: the system is still learning, so the trip model may be behind.")
        model = database.run(partial(export_model, stored=stored))
    write_model(model, out)
    print(facts_table(model.summary()))


@group.command("import")
def import_command(file: File, data_dir: DataDir = None) -> None:
    """Make its network the running system's, and add its history to what the system knows."""
    from pipeline.learning.model_file import read_model
    from pipeline.store.database import Database
    from pipeline.store.models import import_model
    from schemas.times import to_rfc3339

    model = read_model(file)
    with reachable_database("model", data_dir) as settings, Database(settings) as database:
        print(store_network(settings, model.network, model.timezone))
        database.run(partial(import_model, stored=_network(database), model=model))
    print("Imported the model. `duetime status` shows when the system has learned from it.")
    sums = model.profile_sums
    if sums.first_time and sums.last_time:
        note(
            f"It holds traffic from {to_rfc3339(sums.first_time)} to {to_rfc3339(sums.last_time)}. "
            "Do not feed the link times, GPS or sensor readings that it was learned from: "
            "they would count twice."
        )


@group.command()
def info(file: File, as_json: AsJson = False) -> None:
    """Say what it was learned from, without any server."""
    from pipeline.learning.model_file import read_model

    summary = read_model(file).summary()
    print(json.dumps(summary) if as_json else facts_table(summary))


def _network(database: Database) -> StoredNetwork:
    from pipeline.store.networks import read_network

    if (stored := database.run(read_network)) is None:
        raise InputError("there is no network yet: run `duetime network import FILE`")
    return stored
