"""`duetime feed`: a file, or standard input, into a topic."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.connect import DataDir, running_settings
from pipeline.cli.options import Columns, Timezone
from pipeline.cli.wording import counted
from pipeline.errors import InputError
from pipeline.files import tables
from pipeline.files.formats import json_records
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_table
from pipeline.files.report import Report
from pipeline.files.source import STDIN, open_source
from pipeline.files.time_order import TimeOrdered
from pipeline.progress import note
from pipeline.stack.servers import prepare
from pipeline.store.outbox import Outgoing
from pipeline.streams.publisher import Publisher
from pipeline.streams.table_records import records_of
from schemas import topics
from schemas.topics import MAX_MESSAGE_BYTES, Topic

app = typer.Typer()

_TABLES = {one.name: one for one in (tables.LINK_TIMES, tables.GPS_FIXES, tables.SENSOR_READINGS)}
_NAMES = ", ".join(topic.name for topic in topics.INPUTS)


@app.command()
def feed(
    topic: Annotated[str, typer.Argument(help=f"One of {_NAMES}.")],
    file: Annotated[Path, typer.Argument(help="A table, or JSON Lines of events; - is stdin.")],
    columns: Columns = None,
    timezone: Timezone = None,
    data_dir: DataDir = None,
) -> None:
    """Send records to the running system. A file's rows go in time order."""
    settings = running_settings("feed", data_dir=data_dir)
    chosen = topics.BY_NAME.get(topic.removeprefix(f"{settings.topic_prefix}."))
    if chosen is None or chosen not in topics.INPUTS:
        raise InputError(f"there is no input topic {topic!r}: choose one of {_NAMES}")
    options = ReadOptions.from_flags(columns, timezone)
    prepare(settings)
    send, sent = _send_table if chosen.name in _TABLES else _send_events, 0
    try:
        with Publisher(settings, compress=True) as publisher:
            for count in send(publisher, chosen, file, options):
                publisher.flush()
                sent += count
    except BaseException:
        if sent:
            note(f"{sent:,} records were sent before this; sent again, they count twice.")
        raise
    print(f"Sent {counted(sent, 'record')} to {settings.topic(chosen)}.")


def _send_table(
    publisher: Publisher, topic: Topic, path: Path, options: ReadOptions
) -> Iterator[int]:
    batches = read_table(path, _TABLES[topic.name], options)
    # A pipe may never end, so its rows go as they come.
    for rows in batches if path == STDIN or not path.is_file() else TimeOrdered(batches):
        publisher.send_records(topic, records_of(topic, rows))
        yield len(rows)


def _send_events(
    publisher: Publisher, topic: Topic, path: Path, options: ReadOptions
) -> Iterator[int]:
    """They go as written, so that the router answers a bad one as it would from any sender."""
    with open_source(path, options.encoding) as source:
        report = Report(source.name, strict=True)
        for ready in json_records(source, report):
            values = [json.dumps(record).encode() for _, record in ready]
            for (line, _), value in zip(ready, values, strict=True):
                if len(value) > MAX_MESSAGE_BYTES:
                    raise report.error(
                        line, f"the event is over the limit of {MAX_MESSAGE_BYTES:,} bytes"
                    )
            for (_, record), value in zip(ready, values, strict=True):
                key = str(record.get(topic.key or "", "")).encode(errors="replace")
                publisher.send(Outgoing(topic.name, value, key))
            yield len(ready)
