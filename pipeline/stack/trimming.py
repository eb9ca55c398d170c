"""Keeps the embedded broker small: it never expires a message, and slows with every batch."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from uuid import UUID

from pipeline.errors import ServerError
from pipeline.settings import Settings
from pipeline.stack.broker import EmbeddedBroker
from pipeline.stack.processes import LOOPBACK
from pipeline.stack.relay import Relay
from pipeline.store.database import Database
from pipeline.store.offsets import read_offsets
from pipeline.streams.embedded.frames import FrameSocket
from pipeline.streams.embedded.ledger import Appended, Ledger, TopicLedger
from pipeline.streams.embedded.record_batches import offsets_of
from pipeline.streams.embedded.rewriting import Tail, TopicRewriter
from schemas import topics
from schemas.topics import Topic

log = logging.getLogger(__name__)

_INPUT_KEPT_BYTES = 2_000_000  # for outside readers; the roles need only what is unprocessed
# A rewrite copies all that is kept, so it waits until it can save as much, and at least this.
_LEAST_SAVED_BYTES = 8_000_000
_LEAST_SAVED_AT_LEISURE_BYTES, _LEISURE_S = 1_000_000, 30.0  # for a topic that fills slowly
_BACKLOG_WEIGHT = 4  # clients wait while a backlog is copied, and it will soon be smaller
# What it is worth to merge or drop a batch: each fetch walks all of a partition's batches.
_BATCH_COST_BYTES = 8_000
_MOST_SMALL_BATCHES = 4000  # a fetch gives nothing if its wait ends before its walk does
_ANSWER_WITHIN_S = 30.0
_RETRY_AFTER_S = 10.0
_TELL_EVERY_S = 600.0


class Trimmer:
    """Call `check` often, from one thread."""

    def __init__(
        self, settings: Settings, broker: EmbeddedBroker, relay: Relay, ledger: Ledger
    ) -> None:
        self._settings, self._broker, self._relay, self._ledger = settings, broker, relay, ledger
        # Our caller is the one who restarts a database that has died.
        self._database = Database(settings.changed(retry_s=0))
        self._failed_at = dict.fromkeys(topics.BY_NAME, -math.inf)
        self._trimmed_at, self._told_at = dict(self._failed_at), dict(self._failed_at)

    def check(self) -> None:
        for topic in topics.ALL:
            is_rested = time.monotonic() - self._failed_at[topic.name] > _RETRY_AFTER_S
            if is_rested and self._plan(topic, None) is not None:
                try:
                    self._trim(topic)
                except (ServerError, OSError) as error:
                    self._failed_at[topic.name] = time.monotonic()
                    log.warning("cannot trim %s on the broker: %s", topic.name, error)

    def close(self) -> None:
        self._database.close()

    def _plan(self, topic: Topic, processed: Mapping[int, int] | None) -> dict[int, int] | None:
        """The first offset to keep in each partition, or None if a rewrite is not worth it yet."""
        ledger, starts = self._ledger_of(topic), {}
        limit = self._settings.broker_keep_mb * 1e6 if topic.way == "out" else _INPUT_KEPT_BYTES
        saved, kept = ledger.small_batches * _BATCH_COST_BYTES, 0
        for number, batches in [(n, list(one)) for n, one in list(ledger.partitions.items())]:
            done = math.inf if processed is None else processed.get(number, 0)
            first = _first_kept(batches, limit / self._settings.partitions, done)
            starts[number] = batches[first].offset
            saved += sum(one.size for one in batches[:first])
            kept += sum(one.size for one in batches[first:])
        at_leisure = time.monotonic() - self._trimmed_at[topic.name] > _LEISURE_S
        least = _LEAST_SAVED_AT_LEISURE_BYTES if at_leisure else _LEAST_SAVED_BYTES
        cost = kept + _BACKLOG_WEIGHT * max(kept - 2 * limit, 0)
        is_due = saved >= max(cost, least) or ledger.small_batches >= _MOST_SMALL_BATCHES
        return starts if is_due else None

    def _trim(self, topic: Topic) -> None:
        with closing(FrameSocket.to(LOOPBACK, self._broker.port, _ANSWER_WITHIN_S)) as broker:
            rewriter = TopicRewriter(broker, self._settings.topic(topic))
            real_id, count = described = rewriter.describe()
            if (starts := self._plan(topic, self._processed(topic, real_id))) is None:
                return
            tails = {n: Tail(starts.get(n, 0), starts.get(n, 0), []) for n in range(count)}
            rewriter.read_on(tails, merge=True)
            began = time.monotonic()
            with self._relay.paused():
                if rewriter.describe() != described:
                    return  # somebody has made the topic anew
                rewriter.read_on(tails, merge=False)
                self._swap(rewriter, real_id, tails, self._ledger_of(topic))
        self._trimmed_at[topic.name] = time.monotonic()
        self._tell(topic, tails, time.monotonic() - began)

    def _processed(self, topic: Topic, real_id: bytes) -> dict[int, int] | None:
        """None for a topic that no role reads."""
        if topic.way == "out":
            return None
        topic_ids = {topic.name: str(UUID(bytes=self._relay.known_id(real_id)))}
        stored = self._database.run(partial(read_offsets, topic_ids=topic_ids))
        return {number: offset for (_, number), offset in stored.items()}

    def _swap(
        self, rewriter: TopicRewriter, real_id: bytes, tails: dict[int, Tail], ledger: TopicLedger
    ) -> None:
        ledger.commits |= rewriter.read_commits(len(tails))
        try:
            self._relay.replace_id(real_id, rewriter.replace(tails))
        except BaseException:
            # Half a topic would give out used offsets. A restart is a loss that everyone notices.
            self._broker.stop()
            raise
        ledger.small_batches = 0
        for number, tail in tails.items():
            if batches := [Appended(offsets_of(one).start, len(one)) for one in tail.batches]:
                ledger.partitions[number] = batches

    def _tell(self, topic: Topic, tails: dict[int, Tail], paused_s: float) -> None:
        is_due = time.monotonic() - self._told_at[topic.name] > _TELL_EVERY_S
        if is_due:
            self._told_at[topic.name] = time.monotonic()
        fields = {
            "topic": topic.name,
            "messages_kept": sum(one.end - one.start for one in tails.values()),
            "dropped_so_far": sum(one.start for one in tails.values()),
            "paused_ms": round(1000 * paused_s),
        }
        log.log(logging.INFO if is_due else logging.DEBUG, "trimmed the broker", extra=fields)

    def _ledger_of(self, topic: Topic) -> TopicLedger:
        return self._ledger.of(self._settings.topic(topic))


def _first_kept(batches: Sequence[Appended], kept_bytes: float, processed: float) -> int:
    """The last message that was processed stays too: by it a role knows the log for its own."""
    for index in reversed(range(len(batches))):
        kept_bytes -= batches[index].size
        if kept_bytes <= 0 and batches[index].offset < processed:
            return index
    return 0
