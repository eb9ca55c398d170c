"""`duetime route`: the most reliable way, without any server."""

import json
import math
import time
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
import typer

from pipeline.cli.options import AsJson, Columns, NetworkFile, Timezone
from pipeline.cli.route_wording import describe_answer
from pipeline.cli.wording import printable
from pipeline.errors import InputError
from pipeline.files.dates import parse_time
from pipeline.files.options import ReadOptions
from pipeline.forecast.dependence import Dependence
from pipeline.network.graph import graph_of
from pipeline.network.load import load_network
from pipeline.network.model import Network
from pipeline.network.snapping import Snapper, parse_place
from pipeline.progress import note, progress
from pipeline.routing.dispatch import reject
from pipeline.routing.event_times import checked_deadline
from pipeline.routing.plans import PlannedTrip, read_forecast, read_trips
from pipeline.routing.questions import Question
from pipeline.routing.trips import Trip
from schemas.messages import Decision
from schemas.times import to_datetime
from solver import Conditions, TravelTimes, warm_up

app = typer.Typer()
Flag = typer.Option


@dataclass(frozen=True)
class _Extras:
    compare: bool
    fixed: bool
    curve: bool
    probability: float | None


@app.command()
def route(
    network: NetworkFile,
    origin: Annotated[str | None, Flag("--from", help="A node id, or lat,lon.")] = None,
    destination: Annotated[str | None, Flag("--to", help="A node id, or lat,lon.")] = None,
    budget: Annotated[float | None, Flag(metavar="SECONDS", help="The time allowed.")] = None,
    trips: Annotated[Path | None, Flag(help="A table of trips, in place of those three.")] = None,
    forecast: Annotated[Path | None, Flag(help="A table of times that change by the hour.")] = None,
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
    as_json: AsJson = False,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Find the way with the best chance of arriving on time."""
    single = [origin, destination, budget]
    if (trips and single != [None] * 3) or (not trips and None in single):
        raise InputError("give --from, --to and --budget, or else --trips")
    if probability is not None and not 0 < probability < 1:
        raise InputError(f"--probability must be above 0 and below 1, not {probability:g}")
    options = ReadOptions.from_flags(columns, timezone)
    start = parse_time(depart, options, "--depart") if depart else None
    roads = load_network(network, options)
    if trips:
        planned = read_trips(trips, roads, options, need_depart=False)
    else:
        ends = parse_place(origin or "", roads), parse_place(destination or "", roads)
        planned = [PlannedTrip("route", *ends, budget or 0.0, None)]
    conditions, first_time = _conditions(roads, forecast, close or [], options)
    if start is None:
        start = round(time.time()) if first_time is None else first_time
    with progress("Loading the solver, which the first run must compile"):
        warm_up()
    desk = _Desk(
        roads, conditions, options.zone, _Extras(compare or not as_json, fixed, curve, probability)
    )
    for trip in planned:
        try:
            decision, extras = desk.answer(trip, start if trip.depart is None else trip.depart)
        except InputError as error:
            if not trips:
                raise
            decision, extras = reject(Trip(trip.trip_id), str(error), trip.depart or start), {}
        if as_json:
            print(json.dumps(msgspec.to_builtins(decision) | msgspec.to_builtins(extras)))
        else:
            print(*map(printable, describe_answer(decision, extras, roads, options.zone)), sep="\n")


def _conditions(
    network: Network, forecast: Path | None, closed: list[str], options: ReadOptions
) -> tuple[Conditions, float | None]:
    if unknown := set(closed) - network.segment_index.keys():
        raise InputError(f"--close: unknown segment {min(unknown)!r}")
    times, first_time = TravelTimes.constant(network.prior_mean_s, network.prior_std_s), None
    if forecast:
        times, first_time = read_forecast(forecast, network, options)
    elif np.isnan(network.mean_s).all():
        note("With no --forecast and no mean_s, travel times are assumed from speed limits.")
    conditions = Conditions(graph_of(network), times)
    return conditions.without(network.segment_index[one] for one in closed), first_time


class _Desk:
    def __init__(
        self, network: Network, conditions: Conditions, zone: tzinfo, extras: _Extras
    ) -> None:
        self._network, self._conditions, self._zone, self._extras = (
            network,
            conditions,
            zone,
            extras,
        )
        self._snapper = Snapper(network)

    def answer(self, trip: PlannedTrip, depart: float) -> tuple[Decision, dict[str, Any]]:
        deadline = checked_deadline(depart, trip.budget_s, None, self._zone)
        ends = self._snapper.trip_ends(trip.origin, trip.destination)
        question = Question(
            self._network, self._conditions, Dependence.independent(), *ends, depart
        )
        wanted, extras = self._extras, dict[str, Any]()
        decision = question.decision(deadline, trip.trip_id)
        if wanted.compare:
            extras["fastest"] = question.fastest(deadline)
        if wanted.fixed:
            extras["best_fixed"] = question.best_fixed(deadline)
        if wanted.curve:
            extras["curve"] = [(budget_s, round(p, 4)) for budget_s, p in question.curve()]
        if wanted.probability:
            least_s = question.least_budget(wanted.probability)
            latest = question.latest_departure(deadline, wanted.probability)
            extras["probability"] = wanted.probability
            extras["least_budget_s"] = None if least_s is None else math.ceil(least_s * 10) / 10
            extras["latest_departure"] = None if latest is None else to_datetime(math.floor(latest))
        return decision, extras
