"""A Faust application set up to lose nothing: raw bytes in, and no state of its own."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import faust
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from yarl import URL

from pipeline.settings import Settings
from pipeline.streams.clients import brokers, tls_context

# Given the partitions just assigned, the offset to read each from.
Resume = Callable[[set[TP]], Awaitable[Mapping[TP, int]]]

_FETCH_WAIT_MS = 100


class FaustApp(faust.App):
    """Resumes from offsets that we keep. Faust's own can run ahead of unacknowledged records."""

    def __init__(self, settings: Settings, role: str, resume: Resume) -> None:
        self.resume = resume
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
            # Counted in messages, and each may be a megabyte.
            stream_buffer_maxsize=32,
            # A batch that outlives its partition is harmless, so a rebalance need not wait for it.
            stream_wait_empty=False,
        )

    # Faust would let BROKER_URL in the environment override `broker=`, so we never pass it.
    def _new_transport(self) -> Any:
        return _Transport(self._brokers, self)

    _new_producer_transport = _new_transport


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust offers no setting for either. Its wait of 1.5 s would delay GPS guidance.
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS
        consumer._isolation_level = "read_committed"
        return consumer

    async def seek_to_committed(self) -> Mapping[TP, int]:
        assert isinstance(self.app, FaustApp)
        offsets = await self.app.resume(self.assignment())
        await self.seek_wait(offsets)
        return offsets


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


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
