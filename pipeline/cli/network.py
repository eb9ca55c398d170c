"""`duetime network`: import a map, describe it, or write it as a table."""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pipeline.cli.connect import DataDir, import_network
from pipeline.cli.options import AsJson, Columns, Timezone
from pipeline.files.options import ReadOptions
from pipeline.network.load import load_network
from pipeline.network.model import Network
from pipeline.network.table import export_network
from pipeline.progress import note

group = typer.Typer(no_args_is_help=True, help="Import, describe or export a road network.")
app = typer.Typer()
app.add_typer(group, name="network")

File = Annotated[Path, typer.Argument(help="A table, OSM, GraphML, GeoJSON, or a GMNS folder.")]


@group.command("import")
def import_command(
    file: File, columns: Columns = None, timezone: Timezone = None, data_dir: DataDir = None
) -> None:
    """Make this the running system's map. Unchanged segments keep their history."""
    network = load_network(file, ReadOptions.from_flags(columns, timezone))
    import_network(network, timezone=timezone, data_dir=data_dir)


@group.command()
def info(
    file: File, as_json: AsJson = False, columns: Columns = None, timezone: Timezone = None
) -> None:
    """Count a network's parts, without any server."""
    facts = _facts(load_network(file, ReadOptions.from_flags(columns, timezone)))
    if as_json:
        print(json.dumps(facts))
        return
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):<26}{value:>12,}")


@group.command()
def export(
    file: File,
    out: Annotated[Path, typer.Option(help="The CSV file to write, or - for standard output.")],
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Write a network as a table, which shows each segment's id."""
    network = load_network(file, ReadOptions.from_flags(columns, timezone))
    export_network(network, out)
    note(f"Wrote {network.segment_count:,} segments.")


def _facts(network: Network) -> dict[str, float]:
    ways = (np.ones(network.segment_count), (network.from_node, network.to_node))
    count, component = connected_components(
        csr_array(ways, (network.node_count,) * 2), connection="strong"
    )
    return {
        "nodes": network.node_count,
        "segments": network.segment_count,
        "length_km": round(float(network.length_m.sum()) / 1000, 1),
        "turn_restrictions": len(network.banned_turns),
        "components": int(count),
        "largest_component_nodes": int(np.bincount(component).max()),
        "self_loops": int((network.from_node == network.to_node).sum()),
        "zero_length_segments": int((network.length_m == 0).sum()),
    }
