"""Sorts a file's fixes by vehicle and time in bounded memory, by merging runs kept on disk."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from pipeline.arrays import Ints, Records, Texts

# The place breaks ties in time, so that the order of a file's rows cannot change the result.
_ROW = np.dtype([("vehicle", "i8"), ("time", "f8"), ("lat", "f8"), ("lon", "f8")])
_MIN_BLOCK_ROWS = 256


def by_vehicle_and_time(
    batches: Iterable[pa.RecordBatch], rows_in_memory: int = 500_000
) -> Iterator[tuple[Texts, Records]]:
    """Blocks of vehicle ids and their fixes. The first comes once every batch has been read."""
    numbers: dict[str, int] = {}
    with tempfile.TemporaryFile(prefix="duetime-fixes-") as spill:
        ends = [0]
        for rows in _gathered(batches, numbers, rows_in_memory):
            # Later vehicles fit in between these, and so do not disturb the run's order.
            spill.write(rows[_order(rows, _ranks(numbers)[rows["vehicle"]])].data)
            ends.append(ends[-1] + len(rows))
        names, ranks = np.array(sorted(numbers), object), _ranks(numbers)
        block_rows = max(rows_in_memory // len(ends), _MIN_BLOCK_ROWS)
        for rows in _merged(spill, ends, ranks, block_rows):
            yield names[rows["vehicle"]], rows


def _gathered(
    batches: Iterable[pa.RecordBatch], numbers: dict[str, int], size: int
) -> Iterator[Records]:
    """At least `size` rows at a time. Vehicles are added to `numbers` as they appear."""
    parts, count = [], 0
    for batch in batches:
        ids = batch["vehicle_id"].dictionary_encode()
        known = [numbers.setdefault(name, len(numbers)) for name in ids.dictionary.to_pylist()]
        rows = np.empty(len(batch), _ROW)
        rows["vehicle"] = np.array(known, np.int64)[ids.indices.to_numpy()]
        for column in ("time", "lat", "lon"):
            rows[column] = batch[column].to_numpy()
        parts.append(rows)
        count += len(rows)
        if count >= size:
            yield np.concatenate(parts)
            parts, count = [], 0
    if count:
        yield np.concatenate(parts)


def _ranks(numbers: dict[str, int]) -> Ints:
    """By vehicle number, its place in the order of ids."""
    return np.argsort([numbers[name] for name in sorted(numbers)])


def _order(rows: Records, vehicle: Ints) -> Ints:
    return np.lexsort((rows["lon"], rows["lat"], rows["time"], vehicle))


def _merged(spill: IO[bytes], ends: list[int], ranks: Ints, block_rows: int) -> Iterator[Records]:
    """Run i is rows ends[i] to ends[i + 1] of the file. A block of each is kept in memory."""
    cursors, stops = ends[:-1], ends[1:]
    heads = {run: np.empty(0, _ROW) for run in range(len(stops))}
    while heads:
        for run, head in heads.items():
            if count := min(block_rows - len(head), stops[run] - cursors[run]):
                spill.seek(cursors[run] * _ROW.itemsize)
                more = np.frombuffer(bytearray(spill.read(count * _ROW.itemsize)), _ROW)
                more["vehicle"] = ranks[more["vehicle"]]
                heads[run] = np.concatenate([head, more])
                cursors[run] += count
        # No row still on disk comes before the least of the blocks' last rows.
        bound = np.array(min(head[-1].item() for head in heads.values()), _ROW)
        parts = []
        for run, head in list(heads.items()):
            cut = np.searchsorted(head, bound, side="right")
            parts.append(head[:cut])
            heads[run] = head[cut:]
            if cut == len(head) and cursors[run] == stops[run]:
                del heads[run]
        rows = np.concatenate(parts)
        yield rows[_order(rows, rows["vehicle"])]
