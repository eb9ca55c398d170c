"""A worker that freezes with a lock in hand holds up neither its replacement nor a stop."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg2
import pytest

from pipeline.errors import ServerDownError
from pipeline.store import lock_watch
from pipeline.store.database import Database, one_value

LOCK = "UPDATE clock SET state = state"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(lock_watch, "FROZEN_AFTER_S", 0.2)
    monkeypatch.setattr(lock_watch, "_LOOK_EVERY_S", 0.05)


class FrozenFile:
    def __init__(self, freeze):
        self.read = self.readline = lambda _: freeze() or b""


@pytest.mark.parametrize("in_copy", [False, True])
def test_a_frozen_session_is_ended_and_its_work_undone(settings, database, in_copy, caplog):
    frozen, thawed = threading.Event(), threading.Event()

    def freeze():
        frozen.set()
        thawed.wait(60)

    def work(cursor):
        cursor.execute(f"{LOCK}; INSERT INTO counters VALUES ('undone', 0, 1)")
        if in_copy:
            cursor.copy_expert("COPY counters FROM STDIN", FrozenFile(freeze))
        else:
            freeze()

    with Database(settings.changed(retry_s=0)) as theirs, ThreadPoolExecutor(1) as thread:
        worked = thread.submit(theirs.run, work)
        frozen.wait(60)
        database.run(lambda cursor: cursor.execute(LOCK))
        thawed.set()
        with pytest.raises(ServerDownError):
            worked.result()
    assert database.run(lambda cursor: one_value(cursor, "SELECT count(*) FROM counters")) == 0
    wait_until_logged(caplog, "ended a frozen PostgreSQL session")


def test_another_programs_session_is_named_and_left_alone(settings, database, caplog):
    url = settings.postgres.get_secret_value()
    with (
        ThreadPoolExecutor(1) as thread,
        closing(psycopg2.connect(url, application_name="psql")) as theirs,
    ):
        theirs.cursor().execute(f"SET search_path = {settings.postgres_schema}; {LOCK}")
        time.sleep(lock_watch.FROZEN_AFTER_S)
        waiting = thread.submit(database.run, lambda cursor: cursor.execute(LOCK))
        wait_until_logged(caplog, "waiting for a lock")
        theirs.commit()
        waiting.result()
    assert [record.application for record in caplog.records] == ["psql"]


def test_the_server_times_out_our_transactions_unless_the_user_has_chosen(settings):
    def timeout(url):
        with Database(settings.changed(postgres=url)) as database:
            return database.run(lambda c: one_value(c, "SHOW idle_in_transaction_session_timeout"))

    url = settings.postgres.get_secret_value()
    chosen = psycopg2.extensions.make_dsn(url, options="-c idle_in_transaction_session_timeout=9s")
    assert (timeout(url), timeout(chosen)) == ("5min", "9s")


def test_sigterm_ends_a_process_that_is_waiting_for_postgres(settings):
    program = """
import sys, psycopg2
from pipeline.streams import stopping
stopping._GRACE_S = 0.1
stopping.stop_on_signals()
cursor = psycopg2.connect(sys.argv[1]).cursor()
print(flush=True)
cursor.execute("SELECT pg_advisory_lock(16)")
"""
    url = settings.postgres.get_secret_value()
    with closing(psycopg2.connect(url)) as holder:
        holder.autocommit, cursor = True, holder.cursor()
        cursor.execute("SELECT pg_advisory_lock(16)")
        with subprocess.Popen(
            [sys.executable, "-c", program, url], stdout=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            while not one_value(cursor, "SELECT 1 FROM pg_locks WHERE objid = 16 AND NOT granted"):
                time.sleep(0.01)
            child.terminate()
            try:
                assert child.wait(60) == 0
            finally:
                child.kill()


def wait_until_logged(caplog, words):
    deadline = time.monotonic() + 60
    while words not in caplog.text:
        assert time.monotonic() < deadline
        time.sleep(0.01)
