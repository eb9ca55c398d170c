"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

NetworkFile = Annotated[
    Path,
    Option(
        "--network",
        envvar="DUETIME_NETWORK",
        help="The road network: a table, OSM, GraphML, GeoJSON, or a GMNS folder.",
    ),
]
Columns = Annotated[
    str | None,
    Option(
        "--columns",
        envvar="DUETIME_COLUMNS",
        metavar="OURS=THEIRS,...",
        help="Your headings for our columns. A pair applies to each file that has that heading.",
    ),
]
Timezone = Annotated[
    str | None,
    Option(
        "--timezone",
        envvar="DUETIME_TIMEZONE",
        metavar="ZONE",
        help="For times without an offset, and time of day, like Europe/Copenhagen. Default: UTC.",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Host = Annotated[str | None, Option("--host", help="The web role's address. Default: loopback.")]
Port = Annotated[int | None, Option("--port", help="The web role's port. Default: 8000.")]
