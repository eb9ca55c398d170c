"""How every Kafka client connects, and how its failures are told."""

import logging
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from kafka import KafkaConsumer, errors
from kafka.partitioner import murmur2

from pipeline.errors import InputError, ServerDownError, ServerError
from pipeline.retries import retry
from pipeline.settings import Settings

T = TypeVar("T")

# The embedded broker sleeps through part of a fetch's wait, so the wait is a floor on latency.
FETCH_WAIT_MS = 10
# Each concerns one message or its topic, and sending it again unchanged will not help.
MESSAGE_REFUSALS = (
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.InvalidRecordError,
    errors.CorruptRecordError,
    errors.InvalidTimestampError,
    errors.UnsupportedForMessageFormatError,
    errors.InvalidTopicError,
    errors.TopicAuthorizationFailedError,
    errors.PolicyViolationError,
)
_REFUSALS = (
    *MESSAGE_REFUSALS,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.AuthorizationError,
    errors.InvalidReplicationFactorError,
    ssl.SSLCertVerificationError,
)


class _BootstrapFailures(logging.Handler):
    """kafka-python only logs why it could not connect, and then raises a bare timeout."""

    failure: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if not isinstance(argument, Exception) or isinstance(
                argument, errors.KafkaTimeoutError
            ):
                continue
            # A refusal explains the dropped connections that follow it.
            if not isinstance(self.failure, _REFUSALS):
                cause = argument.__context__
                self.failure = cause if isinstance(cause, _REFUSALS) else argument


_BOOTSTRAP = _BootstrapFailures()
_manager_log = logging.getLogger("kafka.net.manager")
_manager_log.addHandler(_BOOTSTRAP)
_manager_log.setLevel(logging.WARNING)
_manager_log.propagate = False


def brokers(settings: Settings) -> list[str]:
    if settings.kafka is None:
        raise InputError("no Kafka: set DUETIME_KAFKA, or start `duetime up`")
    addresses = [part.strip().removeprefix("kafka://") for part in settings.kafka.split(",")]
    if not all(
        address.rpartition(":")[2].isdigit() and "@" not in address for address in addresses
    ):
        raise InputError("DUETIME_KAFKA should be host:port, or several with commas between")
    return addresses


def home_partition(key: str, partition_count: int) -> int:
    """Where the Java client and kafka-python put a key. librdkafka has another rule."""
    return (murmur2(key.encode()) & 0x7FFFFFFF) % partition_count


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    if not settings.kafka_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ca_file)
        if settings.kafka_cert_file:
            context.load_cert_chain(settings.kafka_cert_file, settings.kafka_key_file)
    except OSError as error:
        raise InputError(f"cannot load the Kafka CA, certificate or key file: {error}") from None
    return context


def connect(client_type: Callable[..., T], settings: Settings, **options: Any) -> T:
    """A kafka-python client, after bounded retries."""
    protocol = "SSL" if settings.kafka_tls else "PLAINTEXT"
    common = {
        "bootstrap_servers": brokers(settings),
        "client_id": "duetime",
        "bootstrap_timeout_ms": 3000,
        "reconnect_backoff_max_ms": 2000,
        "security_protocol": f"SASL_{protocol}" if settings.kafka_password else protocol,
        "ssl_context": tls_context(settings),
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_username,
        "sasl_plain_password": (
            settings.kafka_password and settings.kafka_password.get_secret_value()
        ),
    }

    def attempt() -> T:
        _BOOTSTRAP.failure = None
        with kafka_failures(settings):
            try:
                return client_type(**common | options)
            except errors.KafkaTimeoutError as timeout:
                raise _BOOTSTRAP.failure or timeout from None

    return retry(attempt, on=ServerDownError, for_s=settings.retry_s)


def connect_consumer(settings: Settings, **options: Any) -> KafkaConsumer:
    defaults = {
        "enable_auto_commit": False,
        "allow_auto_create_topics": False,
        "auto_offset_reset": "earliest",
        "fetch_max_wait_ms": FETCH_WAIT_MS,
        "metrics_enabled": False,
    }
    return connect(KafkaConsumer, settings, **defaults | options)


@contextmanager
def kafka_failures(settings: Settings) -> Iterator[None]:
    """Turn the client's exceptions into one line that names the broker and the cause."""
    try:
        yield
    except _REFUSALS as error:
        raise ServerError(f"Kafka at {settings.kafka} refuses us: {error}") from None
    except (errors.KafkaError, OSError) as error:
        raise ServerDownError(f"Kafka at {settings.kafka} is not reachable: {error}") from None
