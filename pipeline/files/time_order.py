"""Puts a table of any size in time order, by way of sorted runs in a temporary file."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from pipeline.arrays import Floats

_RUN_ROWS = 500_000
_ROWS_AT_ONCE = 20_000
_PAGE_ROWS = 2_000


class TimeOrdered:
    """Rows of equal time keep their order. Memory holds a page of each run, not the table."""

    def __init__(self, batches: Iterable[pa.RecordBatch]) -> None:
        self._runs: list[_Run] = []
        self.rows = 0
        waiting: list[pa.RecordBatch] = []
        for batch in batches:
            waiting.append(batch)
            self.rows += len(batch)
            if sum(map(len, waiting)) >= _RUN_ROWS:
                self._runs.append(_Run(waiting))
                waiting = []
        self._runs += [_Run(waiting)] if waiting else []

    def __iter__(self) -> Iterator[pa.Table]:
        while rows := self.take(self.step_end()):
            yield rows

    def rewind(self) -> None:
        for run in self._runs:
            run.rewind()

    @property
    def next_time(self) -> float:
        """Of the first row that has not been taken; infinite at the end."""
        return min((run.next_time for run in self._runs), default=np.inf)

    def step_end(self) -> float:
        """A time up to which `take` gives a moderate number of rows."""
        each = max(_ROWS_AT_ONCE // max(len(self._runs), 1), _PAGE_ROWS)
        return min((run.time_after(each) for run in self._runs), default=np.inf)

    def take(self, end: float) -> pa.Table | None:
        """The rows before `end` that have not been taken."""
        parts = [rows for run in self._runs if (rows := run.take(end))]
        return pa.concat_tables(parts).sort_by("time") if parts else None


class _Run:
    def __init__(self, batches: list[pa.RecordBatch]) -> None:
        rows = pa.Table.from_batches(batches).sort_by("time")
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the run
        weakref.finalize(self, self._file.close)
        with pa.ipc.new_stream(self._file, rows.schema) as writer:
            writer.write_table(rows, max_chunksize=_PAGE_ROWS)
        self.rewind()

    def rewind(self) -> None:
        self._file.seek(0)
        reader = pa.ipc.open_stream(self._file)
        self._pages, self._held = iter(reader), reader.schema.empty_table()

    @property
    def next_time(self) -> float:
        return self._hold(1)[0] if len(self._hold(1)) else np.inf

    def time_after(self, count: int) -> float:
        times = self._hold(count)
        return float(np.nextafter(times[count - 1], np.inf)) if len(times) >= count else np.inf

    def take(self, end: float) -> pa.Table:
        times = self._hold(1)
        while (
            len(times) and times[-1] < end and len(more := self._hold(2 * len(times))) > len(times)
        ):
            times = more
        count = int(np.searchsorted(times, end))
        taken, self._held = self._held.slice(0, count), self._held.slice(count)
        return taken

    def _hold(self, count: int) -> Floats:
        """Read on until `count` rows are held or the run ends. Returns their times."""
        while len(self._held) < count and (page := next(self._pages, None)) is not None:
            self._held = pa.concat_tables([self._held, pa.Table.from_batches([page])])
        return self._held["time"].to_numpy()
