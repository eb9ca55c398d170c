"""The one `Clock` that all ingest workers share."""

from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from pipeline.moments.watermark import Clock
from pipeline.store.database import Cursor, one_value


def read_clock(cursor: Cursor) -> Clock:
    return msgspec.convert(one_value(cursor, "SELECT state FROM clock"), Clock)


@contextmanager
def changing_clock(cursor: Cursor) -> Iterator[Clock]:
    """Lock the clock until commit, and store what the block does to it. Take this lock last."""
    state = one_value(cursor, "SELECT state FROM clock FOR UPDATE")
    clock = msgspec.convert(state, Clock)
    yield clock
    if clock != msgspec.convert(state, Clock):
        cursor.execute("UPDATE clock SET state = %s", [msgspec.json.encode(clock).decode()])
