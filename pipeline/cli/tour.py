"""`duetime tour`: the chance of meeting each stop's deadline, with no server."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import AsJson, Columns, FilesCommand, Timezone, files_option
from pipeline.cli.sources import (
    BareNetwork,
    Depart,
    DriverFlag,
    ModelFile,
    Origin,
    VehicleFlag,
    departure_from,
    open_model,
)
from pipeline.cli.wording import chance, counted, duration, printable

if TYPE_CHECKING:
    from pipeline.routing.tours import TourAnswer

app = typer.Typer()


@app.command(cls=FilesCommand)
def tour(
    origin: Origin,
    stops: Annotated[list[Path], files_option("The stops in order, with their windows.")],
    model: ModelFile = None,
    network: BareNetwork = None,
    depart: Depart = None,
    probability: Annotated[
        float | None, typer.Option(help="Add the latest departure with this chance, such as 0.9.")
    ] = None,
    driver: DriverFlag = "guided",
    vehicle: VehicleFlag = "car",
    as_json: AsJson = False,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Give each stop's chance and time of arrival, and the chance of meeting them all."""
    import msgspec

    from pipeline.files.options import ReadOptions
    from pipeline.network.places import parse_place
    from pipeline.routing.drives import driver_from
    from pipeline.routing.etas import checked_quantiles
    from pipeline.routing.plans import read_stops
    from pipeline.routing.tours import TourQuestion

    who = driver_from(driver, vehicle)
    if probability is not None:
        checked_quantiles([probability])
    city, options = open_model(model, network, ReadOptions.from_flags(columns, timezone))
    start, roads = departure_from(depart, options), city.network
    planned = read_stops(stops, roads, options, start)
    question = TourQuestion.of(city.snapshot, parse_place(origin, roads), planned, start, who)
    answer = question.answer(probability)
    if as_json:
        print(msgspec.json.encode(answer).decode())
    else:
        print(*map(printable, _lines(answer, options.zone)), sep="\n")


def _lines(answer: TourAnswer, zone: tzinfo) -> Iterator[str]:
    from pipeline.routing.tours import AT_RISK

    day = answer.depart.astimezone(zone).date()

    def clock(time: datetime | None) -> str:
        if time is None:
            return "-"
        local = time.astimezone(zone)
        return f"{local:%H:%M}" if local.date() == day else f"{local:%a %H:%M}"

    yield (
        f"{chance(answer.on_time_probability)} chance of meeting every deadline: "
        f"{counted(len(answer.stops), 'stop')} and {answer.distance_m / 1000:,.1f} km, "
        f"leaving {answer.depart.astimezone(zone):%Y-%m-%d %H:%M %Z}"
    )
    width = max(4, *(len(stop.stop_id) for stop in answer.stops))
    yield f"  {'stop':<{width}}  arrives  90% between     deadline  on time         waits"
    for stop in answer.stops:
        between = f"{clock(stop.arrival_p5)} to {clock(stop.arrival_p95)}"
        on_time = chance(stop.on_time_probability) if stop.deadline else "-"
        wait = duration(stop.wait_s) if stop.wait_s and stop.wait_s >= 1 else "-"
        yield (
            f"  {stop.stop_id:<{width}}  {clock(stop.arrival_p50):>7}  {between:<15}"
            f"{clock(stop.deadline):>9}{on_time:>9}{wait:>14}"
            + ("  at risk" if stop.on_time_probability < AT_RISK else "")
        )
    if wanted := answer.probability:
        latest = answer.latest_departure
        advice = (
            f"leave by {latest.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"
            if latest
            else "no departure will do"
        )
        yield f"For {100 * wanted:g}%, {advice}."
    if (moved_m := max(answer.origin_moved_m, *(stop.moved_m for stop in answer.stops))) >= 0.5:
        yield f"Places were moved up to {moved_m:.0f} m to a road."
    yield from answer.notices
