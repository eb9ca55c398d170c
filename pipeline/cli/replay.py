"""`duetime replay`: recorded traffic and planned trips through the real stack."""

import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Columns, Files, FilesCommand, NetworkFile, Timezone, files_option
from pipeline.files.pairs import tell_unmatched_pairs
from pipeline.progress import note

app = typer.Typer()


@app.command(cls=FilesCommand)
def replay(
    network: NetworkFile,
    trips: Annotated[list[Path], files_option("The trips to drive, each with its depart time.")],
    out: Annotated[
        Path, typer.Option(help="The folder for decisions, trips, moments and a summary.")
    ],
    link_times: Annotated[Files, files_option("Recorded travel times.")] = None,
    gps: Annotated[Files, files_option("Recorded GPS fixes.")] = None,
    sensor_readings: Annotated[Files, files_option("Recorded detector speeds.")] = None,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Play recorded traffic through Kafka in time order, and drive each trip by its decisions."""
    import msgspec

    from pipeline.evaluation.recording import Recordings
    from pipeline.evaluation.replay import Replay
    from pipeline.evaluation.replay_results import write_results
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import make_folder
    from pipeline.logs import configure_logs
    from pipeline.network.load import load_network
    from pipeline.routing.plans import read_trips
    from pipeline.settings import Settings
    from pipeline.simulation.fleet import Fleet
    from pipeline.stack.running import run_stack
    from pipeline.stack.servers import trial_servers
    from schemas.messages import TripStart

    started, options = time.monotonic(), ReadOptions.from_flags(columns, timezone)
    settings = Settings.load(external_clock=True).quiet()
    configure_logs(settings, "replay")
    roads = load_network(network, options)
    options = replace(options.around(roads.node_lat, roads.node_lon), default_depart=None)
    planned = read_trips(trips, roads, options, need_depart=True)
    make_folder(out)
    options.say_if_utc_is_assumed()
    with (
        trial_servers(settings, "replay", keep=True) as servers,
        run_stack(servers, roads, timezone=timezone or "UTC") as stack,
        (out / "decisions.jsonl").open("wb") as decisions_file,
    ):
        recordings = Recordings(
            roads, options, link_times=link_times, gps=gps, sensor_readings=sensor_readings
        )
        tell_unmatched_pairs()
        fleet = Fleet(roads, recordings.traffic, stack.publisher, stack.decisions)
        fleet.add(
            TripStart(one.trip_id, one.depart or 0, one.origin, one.destination, one.budget_s)
            for one in planned
        )
        decisions = Replay(stack, recordings).run(fleet)
        decisions_file.write(msgspec.json.Encoder().encode_lines(decisions))
        notes = {
            "driven_on_recorded_times_share": recordings.recorded_share(decisions),
            "timezone": timezone or "UTC (assumed)",
        }
        outcomes = {one.trip_id: fleet.outcomes[one.trip_id] for one in planned}
        summary = write_results(out, stack, outcomes, notes)
    for name, value in summary.items():
        print(f"{name.replace('_', ' '):<32}{json.dumps(value)}")
    note(f"Wrote {out} in {time.monotonic() - started:.0f} s.")
