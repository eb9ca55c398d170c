"""`duetime route`: the most reliable way, without any server."""

import json
import time
from dataclasses import replace
from typing import Annotated

import typer

from pipeline.cli.options import (
    AsJson,
    Columns,
    Files,
    FilesCommand,
    Timezone,
    files_option,
)
from pipeline.cli.sources import BareNetwork, DriverFlag, ModelFile, VehicleFlag, open_model
from pipeline.cli.wording import printable
from pipeline.errors import InputError

app = typer.Typer()
Flag = typer.Option


@app.command(cls=FilesCommand)
def route(
    network: BareNetwork = None,
    model: ModelFile = None,
    origin: Annotated[str | None, Flag("--from", help="A node id, or lat,lon.")] = None,
    destination: Annotated[str | None, Flag("--to", help="A node id, or lat,lon.")] = None,
    budget: Annotated[float | None, Flag(metavar="SECONDS", help="The time allowed.")] = None,
    trips: Annotated[Files, files_option("Trips, in place of those three.")] = None,
    forecast: Annotated[Files, files_option("Times that change by the hour.")] = None,
    depart: Annotated[
        str | None, Flag(metavar="TIME", help="Default: the forecast's first time, or else now.")
    ] = None,
    close: Annotated[
        list[str] | None, Flag(metavar="SEGMENT", help="Close it. Repeatable.")
    ] = None,
    compare: Annotated[bool, Flag("--compare", help="Add the fastest route on average.")] = False,
    fixed: Annotated[bool, Flag("--fixed", help="Add the best route without re-routing.")] = False,
    curve: Annotated[bool, Flag("--curve", help="Add the chance against the budget.")] = False,
    probability: Annotated[
        float | None, Flag(help="Add the least budget and latest departure for this, such as 0.95.")
    ] = None,
    driver: DriverFlag = "guided",
    vehicle: VehicleFlag = "car",
    as_json: AsJson = False,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Find the way with the best chance of arriving on time."""
    import msgspec

    from pipeline.cli.route_answers import Extras, answer_trip, snapshot_with
    from pipeline.cli.route_wording import describe_answer
    from pipeline.files.dates import parse_time
    from pipeline.files.options import ReadOptions
    from pipeline.network.places import parse_place
    from pipeline.routing.decisions import rejection
    from pipeline.routing.drives import driver_from
    from pipeline.routing.plans import PlannedTrip, read_trips

    single = [origin, destination, budget]
    if (trips and single != [None] * 3) or (not trips and None in single):
        raise InputError("give --from, --to and --budget, or else --trips")
    if probability is not None and not 0 < probability < 1:
        raise InputError(f"--probability must be above 0 and below 1, not {probability:g}")
    who = driver_from(driver, vehicle)
    city, options = open_model(model, network, ReadOptions.from_flags(columns, timezone))
    start = parse_time(depart, options, "--depart") if depart else None
    roads = city.network
    snapshot, first_time = snapshot_with(city, forecast, close or [], options)
    if start is None:
        start = round(time.time()) if first_time is None else first_time
    if trips:
        planned = read_trips(
            trips, roads, replace(options, default_depart=start), need_depart=False
        )
    else:
        ends = parse_place(origin or "", roads), parse_place(destination or "", roads)
        planned = [PlannedTrip("route", *ends, budget or 0.0, None)]
    wanted = Extras(compare or not as_json, fixed, curve, probability)
    for trip in planned:
        leaves = start if trip.depart is None else trip.depart
        try:
            decision, extras = answer_trip(snapshot, trip, leaves, who, wanted)
        except InputError as error:
            if not trips:
                raise
            decision, extras = rejection(trip.trip_id, 0, leaves, str(error)), {}
        if as_json:
            print(json.dumps(msgspec.to_builtins(decision) | msgspec.to_builtins(extras)))
        else:
            print(*map(printable, describe_answer(decision, extras, roads, options.zone)), sep="\n")
