"""`duetime learn`: from a network and a fleet's exports to a model file, with no server."""

import time
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import (
    Columns,
    Files,
    FilesCommand,
    NetworkFile,
    Timezone,
    files_option,
)
from pipeline.cli.wording import facts_table
from pipeline.progress import note

app = typer.Typer()

LinkTimesFiles = Annotated[
    Files, files_option("Recorded travel times of segments.", "--link-times")
]
GpsFiles = Annotated[Files, files_option("Recorded GPS fixes.", "--gps")]
SensorFiles = Annotated[Files, files_option("Recorded detector speeds.", "--sensor-readings")]


@app.command(cls=FilesCommand)
def learn(
    network: NetworkFile,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    link_times: LinkTimesFiles = None,
    gps: GpsFiles = None,
    sensor_readings: SensorFiles = None,
    past_trips: Annotated[Files, files_option("Where, when and how long, for whole trips.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Ignore every record from this time on.")
    ] = None,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Learn a city's travel times from exports of any age."""
    from pipeline.files.dates import parse_time
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import make_folder
    from pipeline.learning.model import Exports, learn_city
    from pipeline.learning.model_file import write_model
    from pipeline.network.load import load_network

    started, options = time.monotonic(), ReadOptions.from_flags(columns, timezone)
    end = parse_time(until, options, "--until") if until else None
    make_folder(out.parent)
    options.say_if_utc_is_assumed()
    exports = Exports(link_times, gps, sensor_readings, past_trips)
    model = learn_city(load_network(network, options), exports, options, until=end)
    if not (len(model.profile_sums) or model.trip_model):
        note("Warning: nothing was learned, so the model holds only the network.")
    write_model(model, out)
    print(facts_table(model.summary()))
    note(f"Wrote {out} in {time.monotonic() - started:.0f} s.")
