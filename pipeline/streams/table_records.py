"""Rows of a table as the messages of the topic with the same fields."""

from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.moments.link_times import LinkTimes
from pipeline.network.model import Network
from schemas.messages import LinkTime
from schemas.topics import Topic


def records_of(topic: Topic, rows: pa.Table | pa.RecordBatch) -> list[Any]:
    columns = [_values(rows[field]) for field in topic.message.__struct_fields__]
    return list(map(topic.message, *columns))


def link_time_records(link_times: LinkTimes, network: Network) -> list[LinkTime]:
    return list(
        map(
            LinkTime,
            [network.segment_ids[segment] for segment in link_times.segment.tolist()],
            link_times.time.tolist(),
            link_times.travel_time_s.tolist(),
            _none_where(link_times.count == 1, link_times.count),
            _none_where(np.isnan(link_times.std_s), link_times.std_s),
            link_times.vehicle_id.tolist(),
        )
    )


def _none_where(absent: Any, values: Any) -> list[Any]:
    boxed = values.astype(object)
    boxed[absent] = None
    return boxed.tolist()


def _values(column: Any) -> list[Any]:
    # By way of numpy, which is ten times quicker than to_pylist.
    values = column.to_numpy(zero_copy_only=False)
    return _none_where(np.isnan(values), values) if values.dtype.kind == "f" else values.tolist()
