"""Empties the outbox into Kafka. A message that Kafka refuses is held, and stops no other."""

import logging
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

import msgspec

from pipeline.store import outbox
from pipeline.store.database import Database
from pipeline.store.outbox import Outgoing
from pipeline.streams.publisher import Publisher
from schemas.messages import DeadLetter
from schemas.topics import DEAD_LETTERS

log = logging.getLogger(__name__)

_SHORT_RECORD_LENGTH = 200  # a multiple of four, so that base64 stays readable


class Delivery:
    def __init__(self, database: Database, publisher: Publisher) -> None:
        self._database, self._publisher = database, publisher
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="deliver")
        self._under_way: Future[None] | None = None

    def publish(self, waiting: Mapping[int, Outgoing], *, meanwhile: bool = False) -> None:
        """`waiting` is by id in the outbox. With `meanwhile`, a failure shows at the next call."""
        if not waiting:
            return
        self.finish()  # so that messages keep their order
        if meanwhile:
            self._under_way = self._thread.submit(self._publish, waiting)
        else:
            self._publish(waiting)

    def finish(self) -> None:
        under_way, self._under_way = self._under_way, None
        if under_way:
            under_way.result()

    def _publish(self, waiting: Mapping[int, Outgoing]) -> None:
        if refusals := self._publisher.deliver(waiting):
            shorter = {one: short for one in refusals if (short := _shortened(waiting[one]))}
            refusals = {one: why for one, why in refusals.items() if one not in shorter}
            refusals |= self._publisher.deliver(shorter)
        if refusals:
            self._database.run(partial(outbox.hold, reasons=refusals))
            first, reason = min(refusals.items())
            fields = {"count": len(refusals), "topic": waiting[first].topic, "first_reason": reason}
            log.error("Kafka refused messages, which are held for another try", extra=fields)
        self._database.run(partial(outbox.remove_from_outbox, ids=list(waiting)), autocommit=True)

    def publish_abandoned(self, older_than_s: float) -> None:
        self.finish()
        read = partial(outbox.read_outbox, older_than_s=older_than_s)
        while waiting := self._database.run(read, autocommit=True):
            self.publish(waiting)


def _shortened(message: Outgoing) -> Outgoing | None:
    """A dead letter can do with the start of its record: the whole is kept in PostgreSQL."""
    if message.topic != DEAD_LETTERS.name:
        return None
    try:
        letter = msgspec.json.decode(message.value, type=DeadLetter)
    except msgspec.DecodeError:
        return None
    if len(letter.record) <= _SHORT_RECORD_LENGTH:
        return None
    letter.record, letter.truncated = letter.record[:_SHORT_RECORD_LENGTH], True
    return message._replace(value=msgspec.json.encode(letter))
