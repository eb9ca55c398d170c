"""Where a command that needs no server gets its knowledge: a model file, or a bare network."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pipeline.errors import InputError
from pipeline.progress import note

if TYPE_CHECKING:
    from pipeline.files.options import ReadOptions
    from pipeline.learning.model import CityModel

ModelFile = Annotated[
    Path | None, Option("--model", metavar="FILE", help="What `duetime learn` wrote.")
]
BareNetwork = Annotated[
    Path | None,
    Option("--network", envvar="DUETIME_NETWORK", help="A road network, with nothing learned."),
]
DriverFlag = Annotated[
    str,
    Option(
        "--driver",
        metavar="guided|free",
        help="A guided driver follows our advice, and a free one picks the way.",
    ),
]
VehicleFlag = Annotated[
    str,
    Option("--vehicle", metavar="KIND", help="car, van or truck, with any sizes: van,height_m=2.9"),
]
Depart = Annotated[str | None, Option("--depart", metavar="TIME", help="Default: now.")]
Origin = Annotated[str, Option("--from", help="A node id, or lat,lon.")]


def departure_from(depart: str | None, options: ReadOptions) -> float:
    from pipeline.files.dates import parse_time

    return parse_time(depart, options, "--depart") if depart else round(time.time())


def open_model(
    model: Path | None, network: Path | None, options: ReadOptions
) -> tuple[CityModel, ReadOptions]:
    """With the options for files that ask about it."""
    from pipeline.learning.model import CityModel
    from pipeline.learning.model_file import read_model
    from pipeline.network.load import load_network

    if model:
        if network:
            note(f"The model holds its own network, so {network} is not read.")
        city = read_model(model)
    elif network:
        city = CityModel.of(load_network(network, options), options)
    else:
        raise InputError("give --model, or --network")
    return city, city.options_for(options)
