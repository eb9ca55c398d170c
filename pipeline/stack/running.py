"""The real stack for the length of one run, as demo, replay, tests and benchmarks use it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from pipeline.network.model import Network
from pipeline.settings import Settings
from pipeline.stack.servers import Servers, prepare
from pipeline.stack.supervisor import Supervisor
from pipeline.store.activity import STREAM_ROLES
from pipeline.store.database import Database
from pipeline.store.forecasts import forecast_progress
from pipeline.store.networks import StoredNetwork, read_network, write_network
from pipeline.store.offsets import read_offsets
from pipeline.store.waiting_records import count_waiting
from pipeline.streams.cluster import Cluster
from pipeline.streams.publisher import Publisher
from pipeline.streams.subscriber import Subscriber
from schemas.topics import ROUTE_DECISIONS


@dataclass(frozen=True)
class Stack:
    settings: Settings
    stored: StoredNetwork
    supervisor: Supervisor
    database: Database
    publisher: Publisher
    decisions: Subscriber
    topic_ids: dict[str, str]

    def unprocessed(self) -> int:
        """How many of the messages sent through `publisher` are not stored yet."""
        self.publisher.flush()
        done = self.database.run(partial(read_offsets, topic_ids=self.topic_ids))
        sent = self.publisher.end_offsets
        unread = sum(max(end - done.get(partition, 0), 0) for partition, end in sent.items())
        return unread + sum(self.database.run(count_waiting).values())

    def wait_until_processed(self, *, at_most: int = 0) -> None:
        self.supervisor.wait_until(lambda: self.unprocessed() <= at_most, "records to be stored")

    def forecast_time(self) -> float | None:
        """The issue time that every district has reached."""
        return self.database.run(lambda cursor: forecast_progress(cursor, self.stored)).time


@contextmanager
def run_stack(
    servers: Servers,
    network: Network,
    *,
    timezone: str = "UTC",
    roles: Sequence[str] = STREAM_ROLES,
) -> Iterator[Stack]:
    """Import the network and start the roles. Records may be sent while they are starting."""
    settings = servers.settings
    prepare(settings)
    with Cluster(settings) as cluster:
        topic_ids = cluster.topic_ids()
    with Database(settings) as database:
        database.run(lambda cursor: write_network(cursor, network, timezone))
        stored = database.run(read_network)
        assert stored is not None
        with (
            Supervisor(servers, roles) as supervisor,
            Publisher(settings, compress=True) as publisher,
            Subscriber(settings, ROUTE_DECISIONS) as decisions,
        ):
            yield Stack(settings, stored, supervisor, database, publisher, decisions, topic_ids)
