"""`duetime network`: import a map, describe it, or write it as a table."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.connect import DataDir, reachable_database, store_network
from pipeline.cli.options import AsJson, Columns, Timezone
from pipeline.progress import note

group = typer.Typer(no_args_is_help=True, help="Import, describe or export a road network.")
app = typer.Typer()
app.add_typer(group, name="network")

File = Annotated[
    Path, typer.Argument(help="A table, OSM, GraphML, GeoJSON, Shapefile, GeoPackage or GMNS.")
]
_MOST_FINDINGS, _MOST_PARTS = 40, 10


@group.command("import")
def import_command(
    file: File, columns: Columns = None, timezone: Timezone = None, data_dir: DataDir = None
) -> None:
    """Make this the running system's map. Unchanged segments keep their history."""
    from pipeline.files.options import ReadOptions
    from pipeline.network.load import load_network

    network = load_network(file, ReadOptions.from_flags(columns, timezone))
    with reachable_database("network", data_dir) as settings:
        print(store_network(settings, network, timezone))


@group.command()
def info(
    file: File, as_json: AsJson = False, columns: Columns = None, timezone: Timezone = None
) -> None:
    """Count a network's parts, and say what was left out and where it falls apart."""
    from pipeline.cli.network_facts import count_facts
    from pipeline.files.options import ReadOptions
    from pipeline.network.findings import Findings
    from pipeline.network.load import load_network
    from pipeline.network.parts import detached_parts

    findings = Findings()
    network = load_network(file, ReadOptions.from_flags(columns, timezone), findings=findings)
    facts, found, parts = count_facts(network), findings.listed(), detached_parts(network)
    if as_json:
        listed = {
            "findings": [one._asdict() for one in found],
            "detached_parts": [part._asdict() for part in parts],
        }
        print(json.dumps(facts | listed))
        return
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):<26}{value:>12,}")
    if not facts["two_way_segments"]:
        print("\nNo road has a way back. In a table, a row is one direction of one road.")
    _print_some("In reading it", list(map(str, found)), _MOST_FINDINGS)
    places = [
        f"{part.nodes:,} node{'s' * (part.nodes > 1)} at {part.lat:.6f},{part.lon:.6f} "
        f"(node {part.node}): {part.cause}"
        for part in parts
    ]
    _print_some("Apart from the main network, for a car", places, _MOST_PARTS)


@group.command()
def export(
    file: File,
    out: Annotated[Path, typer.Option(help="The CSV file to write, or - for standard output.")],
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Write a network as a table, which shows each segment's id."""
    from pipeline.files.options import ReadOptions
    from pipeline.network.load import load_network
    from pipeline.network.table import export_network

    network = load_network(file, ReadOptions.from_flags(columns, timezone))
    export_network(network, out)
    note(f"Wrote {network.segment_count:,} segments.")


def _print_some(heading: str, lines: list[str], most: int) -> None:
    if lines:
        print(f"\n{heading}:", *lines[:most], sep="\n  ")
    if len(lines) > most:
        print(f"  and {len(lines) - most:,} more, which --json lists")
