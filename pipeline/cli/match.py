"""`duetime match`: a file of GPS fixes becomes a link-times table."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import (
    Columns,
    FilesCommand,
    NetworkFile,
    Timezone,
    files_option,
)
from pipeline.errors import InputError
from pipeline.progress import note, progress

if TYPE_CHECKING:
    import pyarrow as pa

    from pipeline.matching.coverage import Coverage
    from pipeline.network.model import Network

app = typer.Typer()

_HEADER = ("segment_id", "time", "travel_time_s", "vehicle_id")


@app.command(cls=FilesCommand)
def match(
    network_file: NetworkFile,
    gps: Annotated[list[Path], files_option("Fixes in any order: tables, GPX or GTFS-Realtime.")],
    out: Annotated[Path, typer.Option(help="The link-times table to write.")],
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Turn a file of GPS fixes into link times."""
    from pipeline.files.inputs import files_of, paths_of
    from pipeline.files.options import ReadOptions
    from pipeline.files.reader import read_table
    from pipeline.files.tables import GPS_FIXES
    from pipeline.files.writer import write_table
    from pipeline.matching.coverage import Coverage
    from pipeline.network.load import load_network

    if out.resolve() in map(Path.resolve, [network_file, *files_of(paths_of(gps) or [])]):
        raise InputError(f"--out would overwrite the input {out}: give another file")
    options = ReadOptions.from_flags(columns, timezone)
    network = load_network(network_file, options)
    coverage, options = Coverage(network), options.around(network.node_lat, network.node_lon)
    fixes = read_table(gps, GPS_FIXES, options)
    write_table(out, _HEADER, _rows(network, fixes, coverage))
    note(coverage.describe())
    if not coverage.link_time_count:
        note(_why_nothing(coverage))


def _rows(
    network: Network, fixes: Iterator[pa.RecordBatch], coverage: Coverage
) -> Iterator[tuple[str, float, float, str]]:
    import numpy as np

    from pipeline.matching.offline import match_fixes

    segment_ids = np.array(network.segment_ids, object)
    results = match_fixes(network, fixes)
    # The first result waits for the whole file, so one progress bar ends before the next begins.
    first = list(islice(results, 1))
    with progress("Matching fixes") as advance:
        for matched in chain(first, results):
            coverage.add(matched)
            links = matched.link_times
            times, seconds = links.time.round(3).tolist(), links.travel_time_s.round(3).tolist()
            yield from zip(
                segment_ids[links.segment], times, seconds, links.vehicle_id, strict=True
            )
            advance(matched.counts.received)


def _why_nothing(coverage: Coverage) -> str:
    from pipeline.matching.parameters import MAX_GAP_S, SEARCH_RADIUS_M

    if coverage.fixes.off_road > coverage.fixes.received / 2:
        return (
            f"Most fixes are over {SEARCH_RADIUS_M:g} m from any road: check that the network "
            "covers them, and that lat and lon are not swapped."
        )
    return (
        "No segment was timed: that takes a moving vehicle, with fixes at most "
        f"{MAX_GAP_S:g} s apart."
    )
