"""Kafka loses a log's tail, expires its head, or refuses us. Nothing is lost in silence."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from kafka import KafkaProducer

from pipeline.errors import ServerDownError, ServerError
from pipeline.stack.servers import prepare, set_apart
from pipeline.store.activity import STREAM_ROLES
from pipeline.store.database import Database, one_value
from pipeline.store.forecasts import forecast_times
from pipeline.store.migrations import drop_schema
from pipeline.store.networks import write_network
from pipeline.store.outbox import Outgoing
from pipeline.streams.batch import Message
from pipeline.streams.bins import notices
from pipeline.streams.log_reader import LogReader
from pipeline.streams.publisher import Publisher
from pipeline.streams.status import StatusReader
from pipeline.streams.subscriber import Subscriber
from pipeline.streams.worker import StalePositionError, Worker
from schemas.topics import CLOSED_BINS, DEAD_LETTERS, LINK_TIMES, ROUTE_DECISIONS, TRIP_EVENTS
from tests.broker_faults import BrokerFaults, faulty_broker
from tests.maps import draw

PARTITION = ("link-times", 0)
RECORD = json.dumps({"segment_id": "AB", "time": 1_700_000_400, "travel_time_s": 30}).encode()


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with faulty_broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@pytest.fixture
def gateway(broker):
    broker[1].faults = BrokerFaults()
    broker[1].accept_connections()
    return broker[1]


@pytest.fixture
def settings(servers, broker, gateway):
    own = set_apart(servers.settings, "test").changed(
        kafka=broker[0], partitions=1, session_timeout_s=6
    )
    prepare(own)
    with Database(own) as database:
        database.run(lambda cursor: write_network(cursor, draw("A--B", "AB"), "UTC"))
        yield own
        drop_schema(database)


@pytest.fixture
def worker(settings):
    with Worker.start(settings, "ingest") as started:
        yield started


@pytest.fixture
def log(gateway, settings):
    return gateway.faults.logs[settings.topic(LINK_TIMES), 0]


def send(publisher, count):
    """In one batch of the sender's."""
    for _ in range(count):
        publisher.send(Outgoing("link-times", RECORD, partition=0))
    publisher.flush()


def fetch(worker, offsets):
    with LogReader(worker.settings) as reader:
        return [reader.last_message(PARTITION, range(one, one + 1)) for one in offsets]


def store(worker, offsets):
    return len(worker.process(fetch(worker, offsets), lambda batch: None).messages)


def value(database, query):
    return database.run(lambda cursor: one_value(cursor, query))


def status_of(settings, database):
    with StatusReader(settings, database) as reader:
        found = reader.read()
    return found.lag["link-times"], [one for one in found.problems if "is running" not in one]


@pytest.mark.parametrize("new", [0, 2, 4, 6])
def test_a_cut_log_is_read_from_the_cut_however_far_it_has_grown_back(worker, log, new, caplog):
    worker.resume([PARTITION])
    send(worker.publisher, 3)
    send(worker.publisher, 4)
    assert store(worker, range(7)) == 7
    log.cut(3)
    send(worker.publisher, new)  # the same records as before, sent later

    assert worker.resume([PARTITION]) == {PARTITION: 3}
    [logged] = [one.message for one in caplog.records if one.name.startswith("pipeline")]
    assert "lost the end of link-times partition 0, from offset 3" in logged
    assert logged.endswith("Reading resumes at 3")
    lag, [problem] = status_of(worker.settings, worker.database)
    assert (lag, problem.endswith(logged)) == (new, True)
    assert store(worker, range(3, 3 + new)) == new
    assert worker.resume([PARTITION]) == {PARTITION: 3 + new}
    assert value(worker.database, "SELECT count(*) FROM losses") == 1


def test_a_cut_before_any_mark_is_found_by_timestamps_and_says_so(worker, log, caplog):
    worker.resume([PARTITION])
    send(worker.publisher, 3)
    send(worker.publisher, 4)
    store(worker, range(7))
    worker.database.run(lambda cursor: cursor.execute("DELETE FROM read_marks"))  # as released
    assert worker.resume([PARTITION]) == {PARTITION: 7}
    log.cut(3)
    send(worker.publisher, 2)
    _, [problem] = status_of(worker.settings, worker.database)
    assert "lost the end of link-times partition 0" in problem
    assert worker.resume([PARTITION]) == {PARTITION: 3}
    assert "judged by timestamps" in caplog.text


def test_a_running_worker_trusts_no_fetch_after_a_sign_of_a_cut(worker, gateway):
    send(worker.publisher, 3)

    def elect():
        gateway.faults.leader_epoch += 1

    for offset, sign in enumerate([elect, gateway.drop_connections]):
        assert worker.resume([PARTITION]) == {PARTITION: offset}
        messages = fetch(worker, [offset])
        sign()
        with pytest.raises(StalePositionError):
            worker.process(messages, lambda batch: None)
        assert worker.resume([PARTITION]) == {PARTITION: offset}
        assert store(worker, [offset]) == 1
    with pytest.raises(StalePositionError):
        store(worker, [1, 2])
    assert value(worker.database, "SELECT count(*) FROM losses") == 0


def test_a_wrong_oldest_offset_skips_nothing(worker, gateway):
    send(worker.publisher, 3)
    gateway.faults.earliest_error = 2  # as the embedded broker gives when its clock steps back
    assert worker.resume([PARTITION]) == {PARTITION: 0}


def test_old_marks_go_but_a_quiet_partition_keeps_its_newest(worker):
    worker.resume([PARTITION])
    for offset in range(3):
        worker.process([Message(*PARTITION, offset, None, RECORD, 1)], lambda batch: None)
    age = """UPDATE read_marks SET read_at = now() - (7 - start_offset) * interval '1 day';
             UPDATE offsets SET updated_at = now() - interval '5 days';
             INSERT INTO offsets VALUES ('link-times', 'gone', 0, 9, now() - interval '5 days');
             INSERT INTO read_marks VALUES ('gone', 0, 8, 9, '')"""
    worker.database.run(lambda cursor: cursor.execute(age))
    worker.check_in()
    assert value(worker.database, "SELECT array_agg(start_offset) FROM read_marks") == [2]


def publish(worker, messages):
    worker.process([], lambda batch: batch.outgoing.extend(messages))


def received(settings, topic, count):
    values, deadline = [], time.monotonic() + 60
    with Subscriber(settings, topic, from_start=True) as subscriber:
        while len(values) < count and time.monotonic() < deadline:
            values += subscriber.poll_values(0.1)
    return values


@pytest.mark.parametrize("cause", ["MessageSizeTooLarge", "TopicAuthorizationFailed"])
def test_refused_messages_are_held_stop_no_others_and_go_out_later(worker, gateway, cause):
    settings, faults = worker.settings, gateway.faults
    large = [Outgoing("route-decisions", letter * 3000) for letter in (b"a", b"b")]
    if too_large := cause == "MessageSizeTooLarge":
        faults.max_bytes[settings.topic(ROUTE_DECISIONS)] = 2000
    else:
        faults.unwritable.add(settings.topic(ROUTE_DECISIONS))
    topic = ROUTE_DECISIONS if too_large else LINK_TIMES
    publish(worker, [Outgoing(topic.name, b"1"), *large, Outgoing(topic.name, b"2")])
    publish(worker, [Outgoing(topic.name, b"3")])
    assert received(settings, topic, 3) == [b"1", b"2", b"3"]
    _, [problem] = status_of(settings, worker.database)
    assert "refuses 2 of our messages to route-decisions" in problem
    assert cause in problem

    with (
        pytest.raises(ServerError, match=f"refuses us.*{cause}") as raised,
        Publisher(settings) as sender,
    ):
        sender.send(large[0])
    assert not isinstance(raised.value, ServerDownError)

    faults.max_bytes, faults.unwritable = {}, set()
    due = "UPDATE held_messages SET retry_at = now(), created_at = now() - interval '1 minute'"
    worker.database.run(lambda cursor: cursor.execute(due))
    worker.check_in()
    assert received(settings, ROUTE_DECISIONS, 5 if too_large else 2)[-2:] == [
        m.value for m in large
    ]
    assert status_of(settings, worker.database)[1] == []


def test_a_dead_letter_over_the_limit_is_shortened(worker, gateway):
    gateway.faults.max_bytes[worker.settings.topic(DEAD_LETTERS)] = 2000
    message = Message(*PARTITION, 0, None, b"x" * 5000)
    worker.process([message], lambda batch: batch.records(LINK_TIMES))
    [letter] = map(json.loads, received(worker.settings, DEAD_LETTERS, 1))
    assert (letter["record"], letter["truncated"]) == ("x" * 200, True)
    assert value(worker.database, "SELECT length(record) FROM dead_letters") == 5000
    assert value(worker.database, "SELECT count(*) FROM held_messages") == 0


@pytest.fixture
def start_role(settings):
    with ExitStack() as cleanup:

        def start(role):
            process = subprocess.Popen(
                [sys.executable, "-m", "pipeline", "run", role],
                env=settings.changed(log_level="WARNING", retry_s=1).environment(),
                stderr=subprocess.PIPE,
                text=True,
            )
            cleanup.enter_context(process)
            cleanup.callback(process.kill)
            return process

        yield start


def test_roles_pass_expired_records_and_commits_and_end_in_plain_lines(
    settings, database, gateway, start_role
):
    inputs = {LINK_TIMES: RECORD, TRIP_EVENTS: b'{"type": "cancel", "trip_id": "t"}'}

    def expire(up_to):
        for topic in inputs:
            gateway.faults.logs[settings.topic(topic), 0].expire(up_to)

    def wait_for_offsets(offset):
        deadline = time.monotonic() + 240
        while value(database, f"SELECT count(*) FROM offsets WHERE next_offset = {offset}") < 2:
            for process in roles.values():
                assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.1)

    expire(60_000_000)
    with Publisher(settings) as publisher:
        for topic, record in inputs.items():
            publisher.send(Outgoing(topic.name, record))
    lag, problems = status_of(settings, database)
    assert (lag, len(problems)) == (1, 2)
    assert (
        "up to 60,000,000 messages of link-times partition 0 expired before they were read "
        "(offsets 0 to 59,999,999)"
    ) in problems
    roles = {role: start_role(role) for role in ("ingest", "router")}
    wait_for_offsets(60_000_001)

    expire(90_000_000)
    producer = KafkaProducer(bootstrap_servers=settings.kafka, transactional_id="sender")
    producer.init_transactions()
    producer.begin_transaction()
    for topic, record in inputs.items():
        producer.send(settings.topic(topic), record)
    producer.commit_transaction()
    producer.close()
    wait_for_offsets(90_000_002)
    assert value(database, "SELECT sum(count) FROM moments") == 2
    assert value(database, "SELECT total FROM counters WHERE name = 'trip-events'") == 2

    gateway.refuse_connections()
    for role, process in roles.items():
        lines = process.communicate(timeout=120)[1].splitlines()
        assert [line for line in lines if f" {role}: " not in line] == []
        losses = [line.split(": up to ")[1].split()[0] for line in lines if "expired" in line]
        assert losses == ["60,000,000", "29,999,999"]
        assert f"ERROR   {role}: Kafka at {settings.kafka}" in lines[-1]


def test_the_forecaster_carries_on_past_expired_notices_and_a_cut(worker, gateway, start_role):
    log, database = gateway.faults.logs[worker.settings.topic(CLOSED_BINS), 0], worker.database

    def announce(at):
        worker.publisher.send(*notices(at, 1))
        worker.publisher.flush()
        deadline = time.monotonic() + 240
        while database.run(lambda cursor: forecast_times(cursor, worker.stored)) != {0: at}:
            assert forecaster.poll() is None, forecaster.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.1)

    log.expire(60_000_000)
    forecaster = start_role("forecast")
    announce(1_700_000_400)
    announce(1_700_001_000)
    log.cut(60_000_001)
    gateway.drop_connections()
    announce(1_700_001_600)  # at the offset of the one before
    expired, cut = value(database, "SELECT array_agg(description ORDER BY noticed_at) FROM losses")
    assert expired.startswith("up to 60,000,000 messages of closed-bins partition 0 expired")
    assert "lost the end of closed-bins partition 0, from offset 60,000,001" in cut


def test_a_role_that_may_not_join_its_group_says_so_in_one_line(settings, gateway, start_role):
    gateway.faults.denied_group = settings.topic_prefix
    for process in list(map(start_role, STREAM_ROLES)):
        [line] = process.communicate(timeout=120)[1].splitlines()
        assert "refuses us" in line
        assert "GroupAuthorizationFailed" in line
        assert process.returncode == 1
