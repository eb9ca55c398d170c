"""Sends what `duetime feed` reads: a table's rows, or events."""

import hashlib
import json
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

from pipeline.errors import InputError
from pipeline.feeds.closed_segments import ClosedSegments
from pipeline.feeds.closure_formats import published_events, xml_incidents
from pipeline.feeds.published_closures import changes, closed_by, recall, remember
from pipeline.files import tables
from pipeline.files.inputs import Download, name_of, parts_of
from pipeline.files.json_tables import Numbered, json_records
from pipeline.files.options import ReadOptions
from pipeline.files.pairs import tell_unmatched_pairs
from pipeline.files.reader import read_table
from pipeline.files.report import Report
from pipeline.files.source import STDIN, Source
from pipeline.files.time_order import TimeOrdered
from pipeline.settings import Settings
from pipeline.store.database import Database
from pipeline.store.networks import network_version, read_network
from pipeline.store.outbox import Outgoing
from pipeline.streams.publisher import Publisher, outgoing
from pipeline.streams.table_records import records_of
from schemas.topics import MAX_MESSAGE_BYTES, PAST_TRIPS, ROAD_EVENTS, Topic

_TABLES = {one.name: one for one in (tables.LINK_TIMES, tables.GPS_FIXES, tables.SENSOR_READINGS)}
# A feed behind several caches may step back to an earlier answer.
_FETCHES_REMEMBERED = 10

Given = Sequence[Path] | Download


class Feeder(Protocol):
    def send(self, given: Given) -> Iterator[int]:
        """How many records went, a batch at a time. The caller flushes each before the next."""


def feeder_for(
    topic: Topic,
    publisher: Publisher,
    database: Database,
    settings: Settings,
    options: ReadOptions,
    url: str | None,
) -> Feeder:
    if topic.name in _TABLES:
        return _TableFeeder(topic, publisher, options)
    if topic is PAST_TRIPS:
        return _PastTripFeeder(publisher, options, database)
    if topic is not ROAD_EVENTS:
        return _EventFeeder(topic, publisher, options)
    # The name is a hash, since a URL may hold a key.
    name = hashlib.sha256(f"{settings.topic(topic)} {url}".encode()).hexdigest()[:32]
    return _RoadFeeder(
        publisher, options, database, settings.data_dir / "feeds" / name if url else None
    )


class _News:
    """Tells which records the last few fetches of a URL did not have."""

    def __init__(self) -> None:
        self._fetches: deque[set[int]] = deque(maxlen=_FETCHES_REMEMBERED + 1)

    def next_fetch(self) -> None:
        self._fetches.append(set())

    def is_new(self, record: object) -> bool:
        """Whatever is not fetched is new."""
        if not self._fetches:
            return True
        key, latest = hash(repr(record)), self._fetches[-1]
        latest.add(key)
        return not any(key in fetch for fetch in self._fetches if fetch is not latest)


class _TableFeeder:
    def __init__(self, topic: Topic, publisher: Publisher, options: ReadOptions) -> None:
        self._topic, self._publisher, self._options = topic, publisher, options
        self._report, self._news = Report(topic.name), _News()

    def send(self, given: Given) -> Iterator[int]:
        batches = read_table(given, _TABLES[self._topic.name], self._options, report=self._report)
        # A pipe may never end, so its rows go as they come.
        is_pipe = not isinstance(given, Download) and any(map(_is_pipe, given))
        ordered = batches if is_pipe else TimeOrdered(batches)
        if isinstance(given, Download):
            self._news.next_fetch()
        for rows in ordered:
            tell_unmatched_pairs()
            records = records_of(self._topic, rows)
            if isinstance(given, Download):
                records = list(filter(self._news.is_new, records))
            self._publisher.send_records(self._topic, records)
            yield len(records)


class _PastTripFeeder:
    """The store drops a trip that it has already, so a fetch need not be compared with the last."""

    def __init__(self, publisher: Publisher, options: ReadOptions, database: Database) -> None:
        self._publisher, self._options, self._database = publisher, options, database

    def send(self, given: Given) -> Iterator[int]:
        from pipeline.learning.past_trips import past_trips_from

        if (stored := self._database.run(read_network)) is None:
            raise InputError("past trips need a network: run `duetime network import FILE`")
        report, sent = Report(name_of(given)), 0
        for rows in read_table(given, tables.PAST_TRIPS, self._options, report=report):
            tell_unmatched_pairs()
            trips = [trip for _, trip in past_trips_from(rows, stored.network, report)]
            self._publisher.send_records(PAST_TRIPS, trips)
            sent += len(trips)
            yield len(trips)
        report.close(sent)


class _EventFeeder:
    """They go as written, so that the router answers a bad one as it would from any sender."""

    def __init__(self, topic: Topic, publisher: Publisher, options: ReadOptions) -> None:
        self._topic, self._publisher, self._options = topic, publisher, options
        self._news = _News()

    def send(self, given: Given) -> Iterator[int]:
        if isinstance(given, Download):
            self._news.next_fetch()
        for part in parts_of(given, self._options.encoding):
            with part.open() as source:
                yield from self._send_file(source, Report(source.name, strict=True))

    def _send_file(self, source: Source, report: Report) -> Iterator[int]:
        for ready in json_records(source, report):
            yield self._send_as_written(ready, report)

    def _send_as_written(self, events: Numbered, report: Report) -> int:
        events = [(line, event) for line, event in events if self._news.is_new(event)]
        values = [json.dumps(event).encode() for _, event in events]
        for (line, _), value in zip(events, values, strict=True):
            if len(value) > MAX_MESSAGE_BYTES:
                raise report.error(
                    line, f"the event is over the limit of {MAX_MESSAGE_BYTES:,} bytes"
                )
        for (_, event), value in zip(events, values, strict=True):
            key = str(event.get(self._topic.key or "", "")).encode(errors="replace")
            self._publisher.send(Outgoing(self._topic.name, value, key))
        return len(events)


class _RoadFeeder(_EventFeeder):
    """Also takes an authority's feed. With a `memory`, each fetch is the whole of that feed."""

    def __init__(
        self, publisher: Publisher, options: ReadOptions, database: Database, memory: Path | None
    ) -> None:
        super().__init__(ROAD_EVENTS, publisher, options)
        self._database, self._memory = database, memory
        self._closed = recall(memory) if memory else {}
        self._report = Report(ROAD_EVENTS.name)
        self._placing: tuple[int, ClosedSegments] | None = None  # with the network's version

    def _send_file(self, source: Source, report: Report) -> Iterator[int]:
        if source.is_xml:
            yield from self._send_published(list(xml_incidents(source)), source.name)
            return
        editions: list[list[Any]] = []
        for ready in json_records(source, report):
            found = [published_events(record) for _, record in ready]
            editions += [events for events in found if events is not None]
            own = [one for one, events in zip(ready, found, strict=True) if events is None]
            # A server may answer with an error in JSON, which must not pass for an empty feed.
            if self._memory and not all("segment_id" in event for _, event in own):
                raise InputError(f"{source.name} is neither WZDx, CIFS nor duetime's road events")
            yield self._send_as_written(own, report)
            if editions and not self._memory:  # a pipe may never end
                yield from self._send_published(list(chain(*editions)), source.name)
                editions = []
        if editions:
            yield from self._send_published(list(chain(*editions)), source.name)

    def _send_published(self, events: list[Any], name: str) -> Iterator[int]:
        report = self._report.for_file(name, strict=False, unit="event")
        # The system may have lost them, or have other segments, so at first all are sent.
        repeat = self._follow_network()
        assert self._placing is not None
        before, now = self._closed, float(round(time.time()))
        after = closed_by(events, self._placing[1], self._options, report, known=before, now=now)
        if not self._memory:
            # Nothing is withdrawn, and of two files' closures with one start the longer holds.
            after = before | {key: max(end, before.get(key, 0)) for key, end in after.items()}
        elif after != before:
            remember(self._memory, before | after, report)
        messages = list(changes(before, after, repeat=repeat))
        for message in messages:
            self._publisher.send(outgoing(ROAD_EVENTS, message))
        yield len(messages)
        self._closed = after
        if self._memory and after != before:
            remember(self._memory, after, report)

    def _follow_network(self) -> bool:
        """Whether it is new to us."""
        if self._placing and self._placing[0] == self._database.run(network_version):
            return False
        if (stored := self._database.run(read_network)) is None:
            raise InputError("closures that are lines need a network: run `duetime network import`")
        self._placing = stored.version, ClosedSegments(stored.network)
        self._options = replace(self._options, timezone=self._options.timezone or stored.timezone)
        return True


def _is_pipe(path: Path) -> bool:
    return path == STDIN or (path.exists() and not (path.is_file() or path.is_dir()))
