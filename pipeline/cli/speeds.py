"""`duetime speeds`: an hour's learned speeds, as OSRM's segment-speed file."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import Timezone
from pipeline.cli.sources import BareNetwork, ModelFile, open_model
from pipeline.cli.wording import counted
from pipeline.progress import note

app = typer.Typer()


@app.command()
def speeds(
    at: Annotated[str, typer.Option(metavar="TIME", help="When the hour begins.")],
    out: Annotated[Path, typer.Option(help="The file to write, or - for standard output.")],
    model: ModelFile = None,
    network: BareNetwork = None,
    osm: Annotated[
        Path | None, typer.Option(help="The OpenStreetMap extract that OSRM was built from.")
    ] = None,
    timezone: Timezone = None,
) -> None:
    """Write an hour's learned speeds, for OSRM's --segment-speed-file."""
    from pipeline.files.dates import parse_time
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import write_table
    from pipeline.routing.learned_speeds import learned_speeds

    city, options = open_model(model, network, ReadOptions.from_flags(None, timezone))
    found = learned_speeds(city.snapshot, parse_time(at, options, "--at"), osm or network)
    # OSRM allows no header, so the first row takes its place.
    write_table(out, list(map(str, found.rows[0])), found.rows[1:])
    note(
        f"Wrote {counted(len(found.rows), 'pair')} of nodes, for the {found.segments:,} of "
        f"{counted(city.network.segment_count, 'segment')} with link times or past trips. "
        "OSRM keeps its own speeds on the rest."
    )
    if found.missing:
        note(f"Left out {counted(found.missing, 'learned segment')} that the extract lacks.")
    note("These speeds include waits at junctions. OSRM adds its turn and signal penalties on top.")
