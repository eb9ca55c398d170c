"""`duetime sample`: invented files to try the other commands on."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.progress import note

app = typer.Typer()


@app.command()
def sample(out: Annotated[Path, typer.Option(help="The folder to write them in.")]) -> None:
    """Write a generated town's map, a simulated GPS export, and a round of stops."""
    from pipeline.simulation.sample_files import FILES, ZONE, write_sample_files

    write_sample_files(out)
    note(f"Wrote {', '.join(str(out / name) for name in FILES)}: all simulated, in {ZONE} time.")
