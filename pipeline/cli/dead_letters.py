"""`duetime dead-letters`: see what was refused, and send it again once the cause is mended."""

import json
from functools import partial
from typing import Annotated

import typer

from pipeline.cli.connect import DataDir, running_settings
from pipeline.cli.options import AsJson
from pipeline.cli.wording import counted, printable
from pipeline.errors import InputError
from pipeline.progress import note

group = typer.Typer(no_args_is_help=True, help="List refused records, or send them again.")
app = typer.Typer()
app.add_typer(group, name="dead-letters")

OfTopic = Annotated[str | None, typer.Option(help="Only from this topic, such as link-times.")]
WithReason = Annotated[str | None, typer.Option(help="Only those whose reason holds this text.")]


@group.command("list")
def list_dead_letters(
    topic: OfTopic = None,
    reason: WithReason = None,
    limit: Annotated[int, typer.Option(min=1)] = 50,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """Print the oldest refused records that have not been sent again."""
    import msgspec

    from pipeline.store import dead_letters as store
    from pipeline.store.database import Database
    from pipeline.store.migrations import migrate
    from pipeline.streams.batch import dead_letter

    settings = running_settings("dead-letters", data_dir=data_dir)
    with Database(settings) as database:
        migrate(database)
        found = database.run(
            partial(store.read_dead_letters, limit=limit, topic=topic, reason=reason)
        )
        total = database.run(store.count_dead_letters)
    for letter_id, refused in found.items():
        letter = dead_letter(refused, settings.topic_prefix)
        if as_json:
            print(json.dumps({"id": letter_id} | msgspec.to_builtins(letter)))
        else:
            print(
                printable(f"{letter_id}  {refused.topic}  {letter.reason}  {letter.record[:200]}")
            )
    note(f"{len(found):,} shown, of {counted(total, 'dead letter')}.")


@group.command()
def resend(
    ids: Annotated[list[int] | None, typer.Argument(help="As `list` shows them.")] = None,
    topic: OfTopic = None,
    reason: WithReason = None,
    everything: Annotated[bool, typer.Option("--all", help="Every dead letter.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Send refused records to their topics again. One that fails again gets a new id."""
    from pipeline.store import dead_letters as store
    from pipeline.store.database import Database
    from pipeline.store.migrations import migrate

    if not (ids or topic or reason or everything):
        raise InputError("say which to send: ids, --topic, --reason or --all")
    settings = running_settings("dead-letters", data_dir=data_dir)
    with Database(settings) as database:
        migrate(database)
        sent = database.run(partial(store.resend, ids=ids or (), topic=topic, reason=reason))
    print(f"Queued {counted(sent, 'record')}, for a running worker to send within seconds.")
