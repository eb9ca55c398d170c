"""A Faust application set up to lose nothing: raw bytes in, and no state of its own."""

from typing import Any

import faust
from faust.transport.drivers import aiokafka as driver
from yarl import URL

from pipeline.settings import Settings
from pipeline.streams.clients import brokers, tls_context
from pipeline.streams.faust_consumer import ExcerptConsumer


class FaustApp(faust.App):
    """Each event is an `Excerpt`. It reads nothing until its consumer is told where to start."""

    def __init__(self, settings: Settings, role: str) -> None:
        self._brokers = [URL(f"kafka://{address}") for address in brokers(settings)]
        super().__init__(
            f"{settings.topic_prefix}.{role}",
            broker_credentials=_credentials(settings),
            broker_session_timeout=settings.session_timeout_s,
            broker_heartbeat_interval=settings.session_timeout_s / 6,
            broker_request_timeout=settings.session_timeout_s + 30,
            store="memory://",
            table_standby_replicas=0,
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            key_serializer="raw",
            value_serializer="raw",
            worker_redirect_stdouts=False,
            # Counted in excerpts, and each may be megabytes.
            stream_buffer_maxsize=2,
            # An offset that Kafka does not have is ours to explain, not the client's to replace.
            consumer_auto_offset_reset="none",
            # A batch that outlives its partition is harmless, so a rebalance need not wait for it.
            stream_wait_empty=False,
        )

    # Faust would let BROKER_URL in the environment override `broker=`, so we never pass it.
    def _new_transport(self) -> Any:
        return _Transport(self._brokers, self)

    _new_producer_transport = _new_transport

    def _create_directories(self) -> None:
        """Faust's are for tables, and go in the working directory, which may be read-only."""


class _Transport(driver.Transport):
    Consumer = ExcerptConsumer


def _credentials(settings: Settings) -> Any:
    context = tls_context(settings)
    if settings.kafka_password is None:
        return context and faust.SSLCredentials(context)
    # Without the context, Faust would send the password in the clear.
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value(),
        mechanism=settings.kafka_sasl_mechanism,
        ssl_context=context,
    )
