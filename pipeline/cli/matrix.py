"""`duetime matrix`: times and distances between all pairs of places, with no server."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Columns, FilesCommand, Timezone, files_option
from pipeline.cli.sources import (
    BareNetwork,
    Depart,
    DriverFlag,
    ModelFile,
    VehicleFlag,
    departure_from,
    open_model,
)
from pipeline.cli.wording import counted, printable
from pipeline.progress import note

app = typer.Typer()


@app.command(cls=FilesCommand)
def matrix(
    places: Annotated[list[Path], files_option("Each with its place_id.")],
    out: Annotated[Path, typer.Option(help="The table to write, or - for standard output.")],
    model: ModelFile = None,
    network: BareNetwork = None,
    depart: Depart = None,
    quantile: Annotated[
        float | None, typer.Option(help="Add the time that suffices with this chance, such as 0.9.")
    ] = None,
    driver: DriverFlag = "free",
    vehicle: VehicleFlag = "car",
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Write a row for each pair: its mean time, its distance, and any quantile."""
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import write_pairs
    from pipeline.routing.drives import driver_from
    from pipeline.routing.etas import checked_quantiles, quantile_name
    from pipeline.routing.matrices import travel_matrix
    from pipeline.routing.plans import read_places

    who = driver_from(driver, vehicle)
    wanted = [] if quantile is None else checked_quantiles([quantile])
    city, options = open_model(model, network, ReadOptions.from_flags(columns, timezone))
    named, start = read_places(places, city.network, options), departure_from(depart, options)
    ids, ends = list(named), list(named.values())
    found = travel_matrix(city.snapshot, ends, ends, start, who, quantile, names=(ids, ids))
    header = ["origin", "destination", "mean_s", "distance_m", *map(quantile_name, wanted)]
    grids = found.mean_s, found.distance_m, found.quantile_s
    write_pairs(out, header, ids, [one.astype(float).round(1) for one in grids if one is not None])
    moved_m = max(one.moved_m for one in (*found.origins, *found.destinations))
    note(
        f"Wrote {counted(found.mean_s.size, 'pair')}, on the basis "
        f"{city.snapshot.provenance(start).basis!r}. "
        f"Places were moved up to {moved_m:.0f} m to a road."
    )
    for notice in found.notices:
        note(printable(notice))
