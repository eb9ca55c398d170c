"""Numeric columns to and from PostgreSQL in COPY's binary format, with no Python work per row."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.database import Cursor

_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
_TRAILER = b"\xff\xff"


def copy_in(cursor: Cursor, table: str, columns: Sequence[NDArray[Any]]) -> None:
    """Append rows to one of our tables. Each array's type must be its column's, in order."""
    rows = np.empty(len(columns[0]), _row_type([column.dtype for column in columns]))
    rows["fields"] = len(columns)
    for index, column in enumerate(columns):
        rows[f"size{index}"] = column.itemsize
        rows[f"value{index}"] = column
    stream = io.BytesIO(_HEADER + rows.tobytes() + _TRAILER)
    cursor.copy_expert(f"COPY {table} FROM STDIN (FORMAT binary)", stream, size=1 << 18)


def copy_out(
    cursor: Cursor, query: str, parameters: Any, types: Sequence[type[np.generic]]
) -> list[NDArray[Any]]:
    """The columns of a query's result, which must have exactly `types` and hold no NULL."""
    stream = io.BytesIO()
    select = cursor.mogrify(query, parameters).decode()
    cursor.copy_expert(f"COPY ({select}) TO STDOUT (FORMAT binary)", stream)
    rows = np.frombuffer(stream.getbuffer()[len(_HEADER) : -len(_TRAILER)], _row_type(types))
    return [rows[f"value{index}"].astype(kind) for index, kind in enumerate(types)]


def _row_type(types: Sequence[Any]) -> np.dtype[Any]:
    layout: list[tuple[str, Any]] = [("fields", ">i2")]
    for index, kind in enumerate(types):
        layout += [(f"size{index}", ">i4"), (f"value{index}", np.dtype(kind).newbyteorder(">"))]
    return np.dtype(layout)
