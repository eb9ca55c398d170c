"""Flags that several commands share."""

import os
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option
from typer.core import TyperCommand

from pipeline.files.pairs import parse_pairs, watching_pairs
from pipeline.progress import note

_COLUMNS_VARIABLE = "DUETIME_COLUMNS"


def files_option(what: str, *names: str) -> Any:
    """For a `Files` parameter."""
    return Option(*names, metavar="FILE...", help=f"{what} Files, folders, zips or patterns.")


class FilesCommand(TyperCommand):
    """Takes `--gps a.csv b.csv`, as a shell spells out `*.csv`, and drops no flag in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {name: one for one in self.params for name in one.opts if name.startswith("--")}
        takes_arguments = any(one.param_type_name == "argument" for one in self.params)
        spread: list[str] = []
        for arg in args:
            flag = flags.get(spread[-2]) if len(spread) > 1 else None
            if flag and flag.metavar == "FILE..." and not (arg.startswith("-") or takes_arguments):
                spread.append(spread[-2])
            spread.append(arg)
        for name, count in Counter(arg.partition("=")[0] for arg in args).items():
            if count > 1 and name in flags and not flags[name].multiple:
                note(f"Warning: {name} is given {count} times, and only the last one counts.")
        return super().parse_args(ctx, spread)


def _watch_columns(context: Context, flags: list[str] | None) -> list[str] | None:
    source = context.get_parameter_source("columns")
    if source and source.name == "ENVIRONMENT":
        flags = [os.environ[_COLUMNS_VARIABLE]]  # it arrives split at its spaces
    if flags:
        context.with_resource(watching_pairs(parse_pairs(flags)))
    return flags


Files = list[Path] | None  # as in Annotated[Files, files_option("Recorded fixes.")]

NetworkFile = Annotated[
    Path,
    Option(
        "--network",
        envvar="DUETIME_NETWORK",
        help="The road network: a table, OSM, GraphML, GeoJSON, or a GMNS folder.",
    ),
]
if TYPE_CHECKING:
    Columns = Any  # commands only hand it on to ReadOptions.from_flags
else:
    Columns = Annotated[
        list[str] | None,
        Option(
            "--columns",
            envvar=_COLUMNS_VARIABLE,
            metavar="OURS=THEIRS,...",
            callback=_watch_columns,
            help="Your headings or positions for our columns, with a unit if need be: "
            "speed_kph=Speed:mph. A pair applies to each file that has that heading. Repeatable.",
        ),
    ]
Timezone = Annotated[
    str | None,
    Option(
        "--timezone",
        envvar="DUETIME_TIMEZONE",
        metavar="ZONE",
        help="For times without an offset, and time of day, like Europe/Copenhagen. "
        "Default: the running network's in `feed`, else UTC.",
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Host = Annotated[str | None, Option("--host", help="The web role's address. Default: loopback.")]
Port = Annotated[int | None, Option("--port", help="The web role's port. Default: 8000.")]
