"""What duetime stored and published in a run."""

import re
from dataclasses import dataclass

from pipeline.store.activity import read_counters
from pipeline.store.clock import read_clock
from pipeline.store.closures import read_closures
from pipeline.streams.log_reader import LogReader
from pipeline.streams.subscriber import Subscriber
from schemas.topics import DEAD_LETTERS, ROUTE_DECISIONS

_CUT = r"Kafka lost the end of (\S+) partition (\d+), from offset (\d+). .* before (\d+) .* at \3"
_EXPIRED = r"up to \d+ messages of (\S+) partition (\d+) expired .*offsets (\d+) to (\d+)\)"


@dataclass
class Outcome:
    moments: dict  # (count, mean_s, std_s) by (segment id, time)
    counters: dict
    closures: set
    decisions: list  # as published, with repeats
    stored_decisions: set  # (trip id, seq)
    letters: set  # the places that published dead letters name
    stored_letters: list  # likewise; after a cut, two records can have had the same place
    losses: list  # (kind, topic, partition, first offset, end)
    forecast_behind_s: float


def read_outcome(stack):
    moments = "SELECT segment_id, date_part('epoch', time), count, mean_s, std_s FROM moments"
    letters = 'SELECT topic, partition, "offset", index FROM dead_letters'
    return Outcome(
        moments={row[:2]: row[2:] for row in read_rows(stack, moments)},
        counters=stack.database.run(read_counters),
        closures={(one.segment_id, one.start) for one in stack.database.run(read_closures)},
        decisions=_published(stack, ROUTE_DECISIONS),
        stored_decisions=set(read_rows(stack, "SELECT trip_id, seq FROM decisions")),
        letters={
            (one.topic.rpartition(".")[2], one.partition, one.offset, one.index)
            for one in _published(stack, DEAD_LETTERS)
        },
        stored_letters=read_rows(stack, letters),
        losses=[_loss(text) for (text,) in read_rows(stack, "SELECT description FROM losses")],
        forecast_behind_s=forecast_behind_s(stack),
    )


def forecast_behind_s(stack):
    return (stack.database.run(read_clock).announced or 0) - (stack.forecast_time() or 0)


def read_rows(stack, sql):
    return stack.database.run(lambda cursor: cursor.execute(sql) or cursor.fetchall())


def count_rows(stack, table):
    return read_rows(stack, f"SELECT count(*) FROM {table}")[0][0]


def _published(stack, topic):
    with LogReader(stack.settings) as reader:
        count = sum(map(len, reader.extents(reader.partitions([topic])).values()))
    messages = []
    with Subscriber(stack.settings, topic, from_start=True) as subscriber:
        while len(messages) < count and (batch := subscriber.poll(30)):
            messages += batch
    return messages


def _loss(description):
    plain = re.sub(r"(?<=\d),(?=\d)", "", description)
    if found := re.fullmatch(_CUT, plain):
        return "cut", found[1], *map(int, found.groups()[1:])
    if found := re.fullmatch(_EXPIRED, plain):
        return "expired", found[1], int(found[2]), int(found[3]), int(found[4]) + 1
    return (description,)
