"""The user's own Kafka and PostgreSQL where they are configured, and embedded ones where not."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import ServerError
from pipeline.progress import note
from pipeline.settings import Settings
from pipeline.stack.broker import EmbeddedBroker
from pipeline.stack.postgres import EmbeddedPostgres
from pipeline.stack.relay import Relay
from pipeline.stack.trimming import Trimmer
from pipeline.store.database import Database
from pipeline.store.migrations import drop_schema, migrate
from pipeline.streams.cluster import Cluster
from pipeline.streams.embedded.ledger import Ledger

# Joining a group on the embedded broker takes half of this.
_EMBEDDED_SESSION_TIMEOUT_S = 6


@dataclass
class Servers:
    settings: Settings  # pointing at them
    broker: EmbeddedBroker | None = None
    postgres: EmbeddedPostgres | None = None
    trimmer: Trimmer | None = None


@contextmanager
def start_servers(
    settings: Settings, folder: Path, *, durable: bool = True, trimmed: bool = False
) -> Iterator[Servers]:
    """Start whichever server is not configured, with its files in `folder`.

    A `trimmed` broker's clients are served by threads of this process, so keep it mostly idle.
    """
    servers, ledger, relay = Servers(settings), Ledger(), None
    with ExitStack() as cleanup:
        if settings.kafka is None:
            if trimmed:
                relay = cleanup.enter_context(closing(Relay(settings.broker_port, ledger.observe)))
                servers.broker = EmbeddedBroker(folder, behind_port=relay.port)
                relay.broker_port = servers.broker.port
            else:
                servers.broker = EmbeddedBroker(folder, settings.broker_port)
            cleanup.callback(servers.broker.stop)
            servers.settings = servers.settings.changed(
                kafka=servers.broker.address, session_timeout_s=_EMBEDDED_SESSION_TIMEOUT_S
            )
        if settings.postgres is None:
            servers.postgres = EmbeddedPostgres(folder, durable=durable)
            cleanup.callback(servers.postgres.close)
            servers.settings = servers.settings.changed(postgres=servers.postgres.url)
        if relay and servers.broker:
            servers.trimmer = Trimmer(servers.settings, servers.broker, relay, ledger)
            cleanup.callback(servers.trimmer.close)
        yield servers


@contextmanager
def throwaway_servers(settings: Settings, *, trimmed: bool = False) -> Iterator[Servers]:
    with (
        tempfile.TemporaryDirectory(prefix="duetime-") as folder,
        start_servers(
            settings.changed(broker_port=0), Path(folder), durable=False, trimmed=trimmed
        ) as servers,
    ):
        yield servers


@contextmanager
def trial_servers(
    settings: Settings, purpose: str, *, keep: bool = False, trimmed: bool = False
) -> Iterator[Servers]:
    """Servers for a demo or a replay. On the user's own, it gets its own topics and schema."""
    shared = bool(settings.kafka or settings.postgres)
    chosen = set_apart(settings, purpose) if shared else settings
    with throwaway_servers(chosen, trimmed=trimmed) as servers:
        own = servers.settings
        if shared:
            note(
                f"This {purpose} uses topics {own.topic_prefix}.* and schema {own.postgres_schema}."
            )
        try:
            yield servers
        finally:
            if shared and not keep:
                with suppress(ServerError):  # the failure that ended the run is the one to tell
                    discard(own.changed(retry_s=0))


def set_apart(settings: Settings, purpose: str) -> Settings:
    """Topics and a schema of their own, so that a run cannot touch live data on shared servers."""
    run = secrets.token_hex(3)
    return settings.changed(
        topic_prefix=f"{settings.topic_prefix}.{purpose}-{run}",
        postgres_schema=f"{settings.postgres_schema[:40]}_{purpose}_{run}",
    )


def prepare(settings: Settings) -> None:
    """Create the tables and topics that are missing."""
    with Database(settings) as database, Cluster(settings) as cluster:
        migrate(database)
        cluster.create_topics()


def discard(settings: Settings) -> None:
    """Delete the topics and the schema that `set_apart` named."""
    with Database(settings) as database, Cluster(settings) as cluster:
        drop_schema(database)
        cluster.delete_topics()
