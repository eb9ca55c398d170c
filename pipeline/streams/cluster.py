"""Our topics on the broker: creating them, and telling one incarnation from the next."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

from kafka import KafkaAdminClient, errors

from pipeline.errors import ServerDownError, ServerError
from pipeline.retries import retry
from pipeline.settings import Settings
from pipeline.streams.clients import connect, kafka_failures
from schemas import topics

T = TypeVar("T")


class TopicState(NamedTuple):
    topic_id: str
    partition_count: int
    leadership: object  # differs after any event in which a log can lose its tail


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._admin = connect(KafkaAdminClient, settings, request_timeout_ms=10_000)

    def create_topics(self) -> dict[str, str]:
        """Create those that are missing. Returns each one's id, by its name without the prefix."""
        return self._retry(self._create_topics)

    def topic_ids(self) -> dict[str, str]:
        """The ids of those of our topics that exist."""
        return self._retry(self._topic_ids)

    def describe(self, names: Collection[str]) -> dict[str, TopicState]:
        """Those of the named topics that exist."""
        return self._retry(partial(self._describe, names))

    def delete_topics(self) -> None:
        names = [self._settings.topic(topics.BY_NAME[name]) for name in self.topic_ids()]
        self._retry(lambda: self._admin.delete_topics(names))

    def close(self) -> None:
        self._admin.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _retry(self, request: Callable[[], T]) -> T:
        def attempt() -> T:
            with kafka_failures(self._settings):
                return request()

        return retry(attempt, on=ServerDownError, for_s=self._settings.retry_s)

    def _topic_ids(self) -> dict[str, str]:
        return {name: state.topic_id for name, state in self._describe(topics.BY_NAME).items()}

    def _describe(self, wanted: Collection[str]) -> dict[str, TopicState]:
        names = {self._settings.topic(topics.BY_NAME[name]): name for name in wanted}
        states = {}
        for described in self._admin.describe_topics(list(names)):
            error = errors.for_code(described["error_code"])
            if error is errors.UnknownTopicOrPartitionError:
                continue
            if error is not errors.NoError:
                raise error(described["name"])
            if not described.get("topic_id"):
                raise ServerError(
                    "this broker gives topics no ids: duetime needs Kafka 2.8 or later"
                )
            epochs = {
                one["partition_index"]: (one["leader_id"], one.get("leader_epoch"))
                for one in described["partitions"]
            }
            # Not every broker counts a restart as a new epoch, but each drops its connections.
            connections = set(self._admin._manager._conns.values())
            states[names[described["name"]]] = TopicState(
                str(described["topic_id"]), len(epochs), (epochs, connections)
            )
        return states

    def _create_topics(self) -> dict[str, str]:
        existing = self._topic_ids()
        missing = [self._settings.topic(t) for t in topics.ALL if t.name not in existing]
        if not missing:
            return existing
        request = dict.fromkeys(missing, self._topic_options())
        for created in self._admin.create_topics(request, raise_errors=False)["topics"]:
            error = errors.for_code(created["error_code"])
            # Another worker may have been quicker.
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise error(f"creating {created['name']}: {created['error_message']}")
        self._admin.wait_for_topics(missing)
        return self._create_topics()

    def _topic_options(self) -> dict[str, Any]:
        settings = self._settings
        replicas = settings.replication or min(3, len(self._admin.describe_cluster()["brokers"]))
        return {
            "num_partitions": settings.partitions,
            "replication_factor": replicas,
            "configs": {
                "retention.ms": str(int(settings.keep_topics_days * 86_400_000)),
                # With acks=all, a write then survives the loss of its leader.
                "min.insync.replicas": str(max(1, replicas - 1)),
            },
        }
