"""`duetime eta`: how long each trip of a table will take, with no server."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Columns, FilesCommand, Timezone, files_option
from pipeline.cli.sources import BareNetwork, DriverFlag, ModelFile, VehicleFlag, open_model
from pipeline.cli.wording import counted, printable
from pipeline.errors import InputError
from pipeline.progress import note, progress

app = typer.Typer()


@app.command(cls=FilesCommand)
def eta(
    trips: Annotated[list[Path], files_option("Each with its places, or with its route.")],
    out: Annotated[Path, typer.Option(help="The table to write, or - for standard output.")],
    model: ModelFile = None,
    network: BareNetwork = None,
    quantiles: Annotated[
        str, typer.Option(help="The times that suffice with these chances.")
    ] = "0.05,0.5,0.95",
    driver: DriverFlag = "free",
    vehicle: VehicleFlag = "car",
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Give each trip's mean time and its quantiles."""
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import write_table
    from pipeline.routing.drives import driver_from
    from pipeline.routing.etas import checked_quantiles, estimate_arrivals, eta_columns
    from pipeline.routing.plans import read_eta_requests

    try:
        wanted = checked_quantiles(map(float, quantiles.split(",")))
    except ValueError:
        raise InputError(f"--quantiles takes numbers like 0.5,0.9, not {quantiles!r}") from None
    who = driver_from(driver, vehicle)
    city, options = open_model(model, network, ReadOptions.from_flags(columns, timezone))
    requests = read_eta_requests(trips, city.network, options, who)
    with progress("Estimating", len(requests)) as advance:
        etas = estimate_arrivals(city.snapshot, requests, wanted, advance)
    table = eta_columns(etas, wanted)
    write_table(out, list(table), zip(*table.values(), strict=True))
    refused = Counter(one.reason for one in etas if one.reason)
    note(f"Answered {len(etas) - refused.total():,} of {counted(len(etas), 'trip')}.")
    if refused:
        note(printable(f"The rest have a reason, such as: {refused.most_common(1)[0][0]}"))
    if noticed := [one.notices[0] for one in etas if one.notices]:
        note(printable(f"Notices on {counted(len(noticed), 'trip')}, such as: {noticed[0]}"))
