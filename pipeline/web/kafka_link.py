"""The web role's Kafka clients, made anew after an outage or when a topic is re-created."""

import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from pipeline.errors import ServerDownError, ServerError
from pipeline.settings import Settings
from pipeline.streams.cluster import Cluster
from pipeline.streams.publisher import Publisher, outgoing
from pipeline.streams.subscriber import Subscriber
from pipeline.web.background import Poller
from pipeline.web.decision_log import DecisionLog
from schemas.topics import ROAD_EVENTS, ROUTE_DECISIONS, TRIP_EVENTS, Topic

_CHECK_EVERY_S = 1.0


@dataclass(frozen=True)
class _Clients:
    cluster: Cluster
    publisher: Publisher
    subscriber: Subscriber
    topic_ids: dict[str, str]
    cleanup: ExitStack


class KafkaLink:
    def __init__(self, settings: Settings, decisions: DecisionLog) -> None:
        self._settings = settings
        self._decisions = decisions
        self._clients: _Clients | None = None
        self._checked_at = 0.0
        # A flush tells one caller about everything unconfirmed, so senders must take turns.
        self._sending = threading.Lock()
        self.poller = Poller("connecting to Kafka", self._relay, pause_s=0)

    def send(self, topic: Topic, records: Sequence[Any]) -> None:
        """Returns once the broker has the records."""
        with self._sending:
            self.poller.check()
            if (clients := self._clients) is None:
                raise ServerDownError("reconnecting to Kafka")
            if topic in (TRIP_EVENTS, ROAD_EVENTS):
                for record in records:
                    clients.publisher.send(outgoing(topic, record))
            else:
                clients.publisher.send_records(topic, records)
            clients.publisher.flush()

    def _relay(self) -> None:
        if self._clients is None:
            self._clients = self._connect()
            if self._checked_at:
                self._decisions.mark_gap()
        try:
            self._decisions.extend(self._clients.subscriber.poll(0.2))
            self._check_topics(self._clients)
        except Exception:
            clients, self._clients = self._clients, None
            # Closing may wait on the dead broker, and the failure should be told at once.
            threading.Thread(target=self._close, args=[clients], daemon=True).start()
            raise

    def _connect(self) -> _Clients:
        with ExitStack() as cleanup:
            cluster = cleanup.enter_context(Cluster(self._settings))
            topic_ids = cluster.create_topics()
            publisher = cleanup.enter_context(Publisher(self._settings))
            subscriber = cleanup.enter_context(Subscriber(self._settings, ROUTE_DECISIONS))
            return _Clients(cluster, publisher, subscriber, topic_ids, cleanup.pop_all())

    def _check_topics(self, clients: _Clients) -> None:
        if time.monotonic() - self._checked_at > _CHECK_EVERY_S:
            self._checked_at = time.monotonic()
            if clients.cluster.topic_ids() != clients.topic_ids:
                raise ServerDownError("a Kafka topic was deleted or re-created")

    @staticmethod
    def _close(clients: _Clients) -> None:
        with suppress(ServerError):
            clients.cleanup.close()
