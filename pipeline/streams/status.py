"""How the running system is doing, for `status`, the map and Prometheus."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Self

import msgspec
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from pipeline.errors import ServerError
from pipeline.eta.trip_model import describe_dependence
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.network_forecast import Basis, basis_of
from pipeline.learning.trip_learning import LEAST_TRIPS
from pipeline.moments.statistics import BIN_S, bin_of
from pipeline.settings import Settings
from pipeline.store.activity import STREAM_ROLES, live_workers, read_counters
from pipeline.store.clock import read_clock
from pipeline.store.database import Cursor, Database
from pipeline.store.dead_letters import count_dead_letters
from pipeline.store.dependence import learn_dependence
from pipeline.store.forecasts import HorizonScore, forecast_progress, read_scores
from pipeline.store.losses import recent_losses
from pipeline.store.networks import StoredNetwork, network_version, read_network
from pipeline.store.offsets import read_offsets
from pipeline.store.outbox import count_held
from pipeline.store.trip_model import (
    is_still_learning,
    read_backlog,
    read_trip_model,
    trip_model_revision,
)
from pipeline.store.trips import count_trips_under_way
from pipeline.store.waiting_records import count_waiting
from pipeline.streams.cluster import Cluster
from pipeline.streams.log_audit import describe_expiry
from pipeline.streams.log_reader import LogReader
from schemas import topics
from schemas.times import to_rfc3339

_CONSUMED = (*topics.INPUTS, topics.CLOSED_BINS)
_LOSSES_SHOWN = 10
_LATE_FORECAST_S = 3 * BIN_S


class Status(msgspec.Struct, kw_only=True):
    """Times are Unix seconds. Ages are on the traffic's clock, which is `event_time`."""

    event_time: float
    watermark: float | None = None
    forecast_time: float | None = None
    forecast_age_s: float | None = None
    basis: Basis = "network"
    segments: int = 0
    records: dict[str, int] = {}  # totals by topic
    counts: dict[str, int] = {}  # what became of GPS fixes and sensor readings
    records_per_s: float | None = None  # into all input topics, since the previous reading
    lag: dict[str, int] = {}  # messages not yet processed, by topic
    dead_letters: int = 0
    trips_under_way: int = 0
    workers: dict[str, int] = {}
    scores: list[HorizonScore] = []
    links: str = ""  # in words: how a trip's segments are taken to move together
    problems: list[str] = []
    learning: bool = False  # history has come in that answers do not rest on yet
    past_trips: int = 0  # learned from


class StatusReader:
    """For one thread at a time."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        self._cluster: Cluster | None = None
        self._stored: StoredNetwork | None = None
        self._previous: tuple[float, int] | None = None
        self._described: tuple[object, str] = None, Dependence.independent().describe()

    def read(self) -> Status:
        """Raises ServerError if PostgreSQL is away. If Kafka is, that is one of `problems`."""
        status = self._database.run(self._read_store)
        now, total = time.monotonic(), sum(status.records.get(one.name, 0) for one in topics.INPUTS)
        if self._previous:
            status.records_per_s = round((total - self._previous[1]) / (now - self._previous[0]), 1)
        self._previous = now, total
        status.problems = [*_problems(status), *self._database.run(_delivery_problems)]
        try:
            self._read_logs(status)
            status.learning |= status.lag.get(topics.PAST_TRIPS.name, 0) > 0
        except ServerError as error:
            self.close()
            status.problems.append(str(error))
        return status

    def close(self) -> None:
        if cluster := self._cluster:
            self._cluster = None
            cluster.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read_store(self, cursor: Cursor) -> Status:
        clock, counters = read_clock(cursor), read_counters(cursor)
        status = Status(
            event_time=round(clock.event_time(time.time()), 3),
            watermark=clock.watermark,
            records={name: total for name, total in counters.items() if name in topics.BY_NAME},
            counts={name: total for name, total in counters.items() if name not in topics.BY_NAME},
            dead_letters=count_dead_letters(cursor),
            trips_under_way=count_trips_under_way(cursor),
            workers={role: len(each) for role, each in live_workers(cursor).items()},
        )
        if self._stored is None or self._stored.version != network_version(cursor):
            self._stored = read_network(cursor)
        if self._stored:
            status.segments = self._stored.network.segment_count
            status.forecast_time, best_source = forecast_progress(cursor, self._stored)
            status.basis = basis_of(status.forecast_time, best_source, status.event_time)
            status.learning = is_still_learning(cursor, self._stored)
            status.past_trips = read_backlog(cursor, self._stored).trips
            if status.basis == "network" and status.past_trips >= LEAST_TRIPS:
                status.basis = "profile"
        if status.forecast_time is not None:
            status.forecast_age_s = round(max(status.event_time - status.forecast_time, 0), 1)
            status.scores = read_scores(cursor, bin_of(status.forecast_time))
        status.links = self._links(cursor, status.forecast_time)
        return status

    def _links(self, cursor: Cursor, forecast_time: float | None) -> str:
        if self._settings.links == "independent":
            return "segments are taken as independent, as DUETIME_LINKS asks"
        version = forecast_time, trip_model_revision(cursor)
        if self._stored and version != self._described[0]:
            dependence = learn_dependence(cursor, forecast_time or 0.0)
            words = describe_dependence(dependence, read_trip_model(cursor, self._stored))
            self._described = version, words
        return self._described[1]

    def _read_logs(self, status: Status) -> None:
        self._cluster = self._cluster or Cluster(self._settings)
        topic_ids = self._cluster.topic_ids()
        read_done = partial(read_offsets, topic_ids=topic_ids)
        # Workers move on meanwhile: only an offset from before can be said to lie past the end.
        done_before = self._database.run(read_done)
        with LogReader(self._settings) as reader:
            extents = reader.extents(reader.partitions(t for t in _CONSUMED if t.name in topic_ids))
        done_after = self._database.run(read_done)
        lag = Counter(self._database.run(count_waiting))
        for partition, extent in extents.items():
            done, name = done_after.get(partition, 0), "{} partition {}".format(*partition)
            lag[partition[0]] += max(extent.stop - max(done, extent.start), 0)
            if done < extent.start:
                status.problems.append(describe_expiry(name, done, extent.start))
            elif min(done, done_before.get(partition, 0)) > extent.stop:
                status.problems.append(f"Kafka has lost the end of {name}, which we had read")
        status.lag = dict(lag)


def status_metrics(status: Status) -> bytes:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    for name, meaning, value in (
        ("watermark_seconds", "Bins before this Unix time are closed.", status.watermark),
        ("forecast_age_seconds", "From the newest bin forecast to now.", status.forecast_age_s),
        ("forecast_live", "1 while routes rest on live traffic.", status.basis == "forecast"),
        ("learning", "1 while history is being learned from.", status.learning),
        ("dead_letters_kept", "Refused records not yet sent again.", status.dead_letters),
        ("trips_under_way", "Trips started and not ended.", status.trips_under_way),
    ):
        if value is not None:
            Gauge(f"duetime_{name}", meaning, registry=registry).set(value)
    mae_s = {one.horizon_min: one.mae_s for one in status.scores}
    coverage = {one.horizon_min: one.coverage_90 for one in status.scores}
    for name, meaning, label, values in (
        ("records_processed", "By all workers, ever.", "topic", status.records),
        ("lag_messages", "Not yet processed.", "topic", status.lag),
        ("workers", "Alive.", "role", dict.fromkeys(STREAM_ROLES, 0) | status.workers),
        ("forecast_mae_seconds", "Over the last day.", "horizon_min", mae_s),
        ("forecast_coverage_90", "Share inside the 90% interval.", "horizon_min", coverage),
    ):
        gauge = Gauge(f"duetime_{name}", meaning, [label], registry=registry)
        for key, amount in values.items():
            gauge.labels(key).set(amount)
    return generate_latest(registry)


def _problems(status: Status) -> Iterator[str]:
    if not status.segments:
        yield "there is no network: run `duetime network import FILE`"
    for role in STREAM_ROLES:
        if role not in status.workers:
            yield f"no {role} worker is running"
    if status.forecast_age_s is not None and status.forecast_age_s > _LATE_FORECAST_S:
        minutes = status.forecast_age_s / 60
        yield f"the forecast is {minutes:,.0f} minutes old, so routes fade to profiles"


def _delivery_problems(cursor: Cursor) -> list[str]:
    losses, count = recent_losses(cursor, limit=_LOSSES_SHOWN)
    problems = [f"at {to_rfc3339(round(at))}: {description}" for at, description in losses]
    if count > len(losses):
        problems.append(f"the table `losses` has {count - len(losses):,} more of the last day")
    return problems + [
        f"Kafka refuses {held:,} of our messages to {topic}, which are held: {reason}"
        for topic, held, reason in count_held(cursor)
    ]
