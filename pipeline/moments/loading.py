"""A link-times file as observations on a network, for commands that use no server."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Bools, Ints
from pipeline.files.options import ReadOptions
from pipeline.files.reader import floats, read_table
from pipeline.files.report import Report
from pipeline.files.tables import LINK_TIMES
from pipeline.moments.link_times import MAX_TRAVEL_TIME_S, LinkTimes, is_possible
from pipeline.network.model import Network
from schemas.messages import MAX_COUNT, MAX_STD_S


def load_link_times(path: Path, network: Network, options: ReadOptions) -> LinkTimes:
    report = Report(str(path))
    parts = [observations(rows, network, report) for rows in read_table(path, LINK_TIMES, options)]
    report.close(sum(map(len, parts)))
    return LinkTimes.concatenate(parts)


def observations(rows: pa.RecordBatch, network: Network, report: Report) -> LinkTimes:
    """Those rows of a link-times table that ingest would count."""
    vehicles = rows["vehicle_id"].dictionary_encode()
    link_times = LinkTimes.of(
        segments_of(rows, network),
        floats(rows, "time"),
        floats(rows, "travel_time_s"),
        count=np.nan_to_num(floats(rows, "count"), nan=1.0),
        std_s=floats(rows, "std_s"),
        # One string for each vehicle, not for each row.
        vehicle_id=np.array([*vehicles.dictionary.to_pylist(), None], object)[
            vehicles.indices.fill_null(-1).to_numpy()
        ],
    )
    sound = link_times.count != 0
    for column, reason, wrong in _faults(link_times):
        if (wrong := wrong & sound).any():
            report.skip(reason, rows["line"].to_numpy()[wrong], rows[column][int(wrong.argmax())])
            sound &= ~wrong
    return link_times[sound]


def segments_of(rows: pa.Table | pa.RecordBatch, network: Network) -> Ints:
    """Each row's segment, or -1 where the network has none of that id."""
    known = pc.index_in(rows["segment_id"], pa.array(network.segment_ids))
    return known.fill_null(-1).to_numpy()


def _faults(link_times: LinkTimes) -> Iterator[tuple[str, str, Bools]]:
    seconds, count, std_s = link_times.travel_time_s, link_times.count, link_times.std_s
    yield "segment_id", "the network has no such segment", link_times.segment < 0
    yield (
        "travel_time_s",
        f"travel_time_s must be above 0, up to {MAX_TRAVEL_TIME_S:g}",
        ~is_possible(seconds),
    )
    yield "count", f"count must be from 0 to {MAX_COUNT:,.0f}", (count < 0) | (count > MAX_COUNT)
    yield "std_s", f"std_s must be from 0 to {MAX_STD_S:,.0f}", (std_s < 0) | (std_s > MAX_STD_S)
