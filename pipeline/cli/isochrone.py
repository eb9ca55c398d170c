"""`duetime isochrone`: where a vehicle gets within some minutes, with no server."""

import json
from typing import Annotated

import typer

from pipeline.cli.options import Columns, FilesCommand, Timezone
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
from pipeline.errors import InputError

app = typer.Typer()


@app.command(cls=FilesCommand)
def isochrone(
    origin: Origin,
    minutes: Annotated[str, typer.Option(help="One or more, such as 10,20.")],
    model: ModelFile = None,
    network: BareNetwork = None,
    depart: Depart = None,
    probability: Annotated[float, typer.Option(help="Of getting there in that time.")] = 0.9,
    driver: DriverFlag = "free",
    vehicle: VehicleFlag = "car",
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Print, as GeoJSON, the area that is reached in time with a given chance."""
    from pipeline.files.options import ReadOptions
    from pipeline.network.places import parse_place
    from pipeline.routing.drives import driver_from
    from pipeline.routing.etas import checked_quantiles
    from pipeline.routing.isochrones import isochrones

    try:
        limits = list(map(float, minutes.split(",")))
    except ValueError:
        raise InputError(f"--minutes takes numbers like 10,20, not {minutes!r}") from None
    who, [wanted] = driver_from(driver, vehicle), checked_quantiles([probability])
    city, options = open_model(model, network, ReadOptions.from_flags(columns, timezone))
    start, place = departure_from(depart, options), parse_place(origin, city.network)
    print(json.dumps(isochrones(city.snapshot, place, start, limits, wanted, who).as_geojson()))
