"""Connections and transactions. Every other store function takes a cursor from here."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Self, TypeVar

import psycopg2
from psycopg2 import errors, sql
from psycopg2.extensions import connection as Connection
from psycopg2.extensions import cursor as Cursor
from psycopg2.extensions import parse_dsn

from pipeline.arrays import Ints
from pipeline.errors import InputError, ServerDownError, ServerError
from pipeline.retries import retry
from pipeline.settings import Settings
from pipeline.store.lock_watch import LockWatch

__all__ = ["Cursor", "Database", "int_array", "one_value", "values_of"]

T = TypeVar("T")
_REFUSALS = ("authentication failed", "does not exist", "no password supplied", "pg_hba.conf")
_CONNECTION_DEFAULTS = {
    "application_name": "duetime",
    "connect_timeout": 5,
    "keepalives_idle": 20,
    "keepalives_interval": 5,
    "tcp_user_timeout": 40_000,
    "client_encoding": "UTF8",
}
# The server drops a client that has vanished, or has stopped in the middle of a transaction.
_SESSION_DEFAULTS = {
    "tcp_keepalives_idle": "20",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "4",
    "tcp_user_timeout": "40000",
    "idle_in_transaction_session_timeout": "5min",
}


class _Session(Connection):
    pid: int  # the server's own word for it: a pooler makes up libpq's


class Database:
    """Safe to share between threads: each transaction has a connection to itself."""

    def __init__(self, settings: Settings) -> None:
        if settings.postgres is None:
            raise InputError("no PostgreSQL: set DUETIME_POSTGRES, or start `duetime up`")
        try:
            given = parse_dsn(settings.postgres.get_secret_value())
        except psycopg2.ProgrammingError:
            # libpq's message quotes the text, password and all.
            raise InputError("DUETIME_POSTGRES should be postgresql://USER@HOST/DATABASE") from None
        self._parameters: dict[str, Any] = _CONNECTION_DEFAULTS | given
        self.schema = settings.postgres_schema
        self._retry_s = settings.retry_s
        self._session_defaults = dict(_SESSION_DEFAULTS)
        if settings.external_clock:  # a replay fits its models inside a transaction
            del self._session_defaults["idle_in_transaction_session_timeout"]
        self._idle: list[_Session] = []
        self._lock = threading.Lock()
        self._lock_watch = LockWatch(lambda: psycopg2.connect(**self._parameters))

    def run(self, work: Callable[[Cursor], T], *, autocommit: bool = False) -> T:
        """Do `work` in one transaction, from the start again if the connection drops.

        A commit whose answer was lost is repeated too, so `work` must be safe to do twice.
        `autocommit` saves two round trips, for work that is a single `execute`.
        """

        def attempt() -> T:
            with self.transaction(autocommit=autocommit) as cursor:
                return work(cursor)

        # The time for retries runs from the first failure, however long the work took to meet it.
        try:
            return attempt()
        except ServerDownError:
            if not self._retry_s:
                raise
        return retry(attempt, on=ServerDownError, for_s=self._retry_s)

    @contextmanager
    def transaction(self, *, autocommit: bool = False) -> Iterator[Cursor]:
        """One attempt: commits at the end of the block, or rolls back."""
        connection = self._take_connection()
        try:
            connection.autocommit = autocommit
            with (
                self._lock_watch.watching(connection.pid),
                nullcontext() if autocommit else connection,
                connection.cursor() as cursor,
            ):
                yield cursor
        except errors.InsufficientPrivilege as error:
            raise ServerError(f"PostgreSQL refuses us: {_first_line(error)}") from None
        # psycopg2 raises SystemError if the connection is ended in the middle of a COPY.
        except (psycopg2.Error, SystemError) as error:
            # A bare DatabaseError is libpq's own: the connection has failed without being closed.
            if connection.closed or type(error) is psycopg2.DatabaseError:
                connection.close()
                self.close()  # a restart has broken the idle connections too
            elif not isinstance(error, psycopg2.OperationalError):
                raise
            raise ServerDownError(f"PostgreSQL failed: {_first_line(error)}") from None
        finally:
            if not connection.closed:
                with self._lock:
                    self._idle.append(connection)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                with suppress(psycopg2.Error):
                    self._idle.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take_connection(self) -> _Session:
        with self._lock:
            if self._idle:
                return self._idle.pop()
        try:
            connection: _Session = psycopg2.connect(connection_factory=_Session, **self._parameters)
            with connection, connection.cursor() as cursor:
                cursor.execute(sql.SQL("SET search_path = {}").format(sql.Identifier(self.schema)))
                # Compiling a query takes longer than running any of ours.
                cursor.execute("SET jit = off")
                cursor.execute(
                    f"""SELECT set_config(name, value, false) FROM pg_settings
                        JOIN ({values_of(cursor, self._session_defaults.items())})
                            AS ours (name, value) USING (name)
                        WHERE source = 'default'"""
                )
                connection.pid = one_value(cursor, "SELECT pg_backend_pid()")
        except psycopg2.Error as error:
            cause = _first_line(error)
            if any(refusal in cause for refusal in _REFUSALS):
                raise ServerError(f"PostgreSQL refuses us: {cause}") from None
            raise ServerDownError(f"PostgreSQL is not reachable: {cause}") from None
        return connection


def one_value(cursor: Cursor, query: str, parameters: Any = None) -> Any:
    """The first column of the first row, or None if there is no row."""
    cursor.execute(query, parameters)
    row = cursor.fetchone()
    return row[0] if row else None


def values_of(cursor: Cursor, rows: Iterable[tuple[Any, ...]]) -> str:
    """A VALUES list of at least one row, for a statement that takes no other parameters."""
    return "VALUES " + b",".join(cursor.mogrify("%s", [row]) for row in rows).decode()


def int_array(values: Ints) -> str:
    """As one literal, which PostgreSQL parses far sooner than a long list."""
    return "{" + ",".join(map(str, values.tolist())) + "}"


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
