"""The broker of `up` drops old messages, and no client misses one or reads one twice."""

import socket
import threading
from contextlib import closing
from functools import partial

import confluent_kafka
import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.record.default_records import DefaultRecordBatchBuilder

from pipeline.errors import ServerError
from pipeline.settings import Settings
from pipeline.stack import processes, relay, trimming
from pipeline.stack.servers import discard, prepare, set_apart, start_servers
from pipeline.store.database import Database
from pipeline.store.offsets import Advance, advance_offsets, lock_offsets
from pipeline.streams.cluster import Cluster
from pipeline.streams.embedded.frames import FrameSocket
from pipeline.streams.embedded.record_batches import merged, offsets_of, placeholders
from pipeline.streams.embedded.rewriting import Tail, TopicRewriter
from pipeline.streams.subscriber import Subscriber
from schemas.topics import LINK_TIMES, ROUTE_DECISIONS


@pytest.fixture
def up(servers, tmp_path, monkeypatch):
    """Its trimmer rewrites a topic at each check, if anything was sent or can be dropped."""
    monkeypatch.setattr(trimming, "_LEAST_SAVED_BYTES", 1)
    monkeypatch.setattr(trimming, "_LEAST_SAVED_AT_LEISURE_BYTES", 1)
    monkeypatch.setattr(trimming, "_BATCH_COST_BYTES", 10**9)
    postgres = servers.settings.postgres
    given = Settings(kafka=None, postgres=postgres, broker_port=0, partitions=2, broker_keep_mb=1)
    with start_servers(set_apart(given, "test"), tmp_path, trimmed=True) as started:
        prepare(started.settings)
        yield started
        discard(started.settings.changed(retry_s=0))


def numbered(number, size=0):
    return b"%d " % number + bytes(size)


def fill(up, topic, numbers, size):
    with closing(KafkaProducer(bootstrap_servers=up.settings.kafka)) as producer:
        for number in numbers:
            value, headers = numbered(number, size), [("n", b"%d" % number)]
            producer.send(up.settings.topic(topic), value, b"k", headers, 0, 5000 - number).get()


def held(up, topic, end):
    """What a new reader finds in partition 0."""
    options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 10}
    with closing(KafkaConsumer(bootstrap_servers=up.settings.kafka, **options)) as consumer:
        consumer.assign([partition := TopicPartition(up.settings.topic(topic), 0)])
        records = []
        while consumer.position(partition) < end:
            records += consumer.poll(100).get(partition, [])
    return [(one.offset, one.timestamp, one.key, one.value, one.headers) for one in records]


def test_the_newest_decisions_stay_as_they_were_in_a_topic_of_the_same_id(up):
    fill(up, ROUTE_DECISIONS, range(150), 10_000)
    before = held(up, ROUTE_DECISIONS, 150)
    with Cluster(up.settings) as cluster:
        described = cluster.describe([ROUTE_DECISIONS.name])
        up.trimmer.check()
        assert cluster.describe([ROUTE_DECISIONS.name]) == described
    assert held(up, ROUTE_DECISIONS, 150) == before[100:]  # half a megabyte for each partition


def test_an_input_is_dropped_only_once_a_role_has_stored_it(up):
    fill(up, LINK_TIMES, range(40), 100_000)
    up.trimmer.check()
    assert len(held(up, LINK_TIMES, 40)) == 40

    with Cluster(up.settings) as cluster, Database(up.settings) as database:
        ids, partition = cluster.topic_ids(), (LINK_TIMES.name, 0)
        with database.transaction() as cursor:
            lock_offsets(cursor, ids, [partition])
            advance_offsets(cursor, ids, {partition: Advance(0, 25, None)})
    up.trimmer.check()
    assert [one[0] for one in held(up, LINK_TIMES, 40)] == list(range(24, 40))


def test_small_batches_are_merged_even_while_no_role_reads_them(up, monkeypatch):
    monkeypatch.setattr(trimming, "_BATCH_COST_BYTES", 0)
    monkeypatch.setattr(trimming, "_MOST_SMALL_BATCHES", 30)
    fill(up, LINK_TIMES, range(30), 0)
    before = held(up, LINK_TIMES, 30)
    up.trimmer.check()
    with closing(FrameSocket.to(processes.LOOPBACK, up.broker.port)) as broker:
        rewriter = TopicRewriter(broker, up.settings.topic(LINK_TIMES))
        rewriter.read_on({0: (tail := Tail(0, 0, []))}, merge=False)
    assert [offsets_of(batch) for batch in tail.batches] == [range(30)]
    assert held(up, LINK_TIMES, 30) == before


def test_a_message_wakes_a_reader_that_has_fallen_idle(up, monkeypatch):
    monkeypatch.setattr(relay, "_IDLE_AFTER_REPEATS", 1)
    monkeypatch.setattr(relay, "_IDLE_WAIT_S", 3600)
    with Subscriber(up.settings, ROUTE_DECISIONS) as subscriber:
        assert subscriber.poll_values(0.3) == []
        fill(up, ROUTE_DECISIONS, [1], 0)
        assert subscriber.poll_values(20) == [numbered(1)]


def test_outside_clients_send_and_read_through_many_rewrites(up, caplog):
    name, count, address = up.settings.topic(ROUTE_DECISIONS), 400, up.settings.kafka
    options = {"bootstrap.servers": address, "linger.ms": 0}
    idempotent = confluent_kafka.Producer(options | {"enable.idempotence": True})
    transactional = confluent_kafka.Producer(options | {"transactional.id": "t"})
    transactional.init_transactions()
    confluent = confluent_kafka.Consumer({"bootstrap.servers": address, "group.id": "g"})
    confluent.assign([confluent_kafka.TopicPartition(name, number, 0) for number in (0, 1)])
    plain = KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest")
    plain.assign([TopicPartition(name, number) for number in (0, 1)])

    def send():
        for number in range(count):
            if number % 50:
                idempotent.produce(name, numbered(number), partition=0)
                idempotent.flush()
            else:
                transactional.begin_transaction()
                transactional.produce(name, numbered(number), partition=0)
                transactional.commit_transaction()

    sending, by_confluent, by_plain = threading.Thread(target=send), [], []
    sending.start()
    with closing(confluent), closing(plain), caplog.at_level("DEBUG", trimming.log.name):
        for _ in range(3000):
            up.trimmer.check()
            by_confluent += [one.error() or one.value() for one in confluent.consume(count, 0.005)]
            by_plain += [one.value for some in plain.poll(5).values() for one in some]
            if min(len(by_confluent), len(by_plain)) >= count:
                break
    sending.join()
    # Or they would go on looking for the broker, and say so in later tests' output.
    idempotent.close()
    transactional.close()
    assert by_confluent == by_plain == [numbered(number) for number in range(count)]
    assert {one.message for one in caplog.records if one.name == trimming.log.name} == {
        "trimmed the broker"
    }


def test_a_group_keeps_its_place(up):
    name = up.settings.topic(ROUTE_DECISIONS)
    place = partial(confluent_kafka.TopicPartition, name, 0)
    options = {"bootstrap.servers": up.settings.kafka, "group.id": "g"}
    with closing(confluent_kafka.Consumer(options)) as consumer:
        for offset in (3, 7):
            consumer.commit(offsets=[place(offset)], asynchronous=False)
            for _ in range(2):
                fill(up, ROUTE_DECISIONS, range(5), 0)
                up.trimmer.check()
                assert [one.offset for one in consumer.committed([place()], 10)] == [offset]
    with closing(KafkaConsumer(bootstrap_servers=up.settings.kafka, group_id="g")) as consumer:
        assert consumer.committed(TopicPartition(name, 0)) == 7


def test_a_rewrite_that_fails_halfway_restarts_the_broker(up, monkeypatch, caplog):
    def refuse(*_):
        raise ServerError("no")

    fill(up, ROUTE_DECISIONS, range(3), 0)
    monkeypatch.setattr(TopicRewriter, "_produce", refuse)
    up.trimmer.check()
    assert up.broker.process.poll() is not None
    assert "cannot trim route-decisions on the broker: no" in caplog.text
    up.broker.start()
    prepare(up.settings)
    fill(up, ROUTE_DECISIONS, [9], 0)
    assert [one[3] for one in held(up, ROUTE_DECISIONS, 1)] == [numbered(9)]


def test_another_protocol_is_hung_up_on(up):
    host, port = up.settings.kafka.split(":")
    with socket.create_connection((host, int(port)), 10) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert connection.recv(1) == b""


def test_a_batch_that_does_not_decode_is_kept_as_it_is_between_merged_ones():
    batches = []
    for offset in range(5):
        builder = DefaultRecordBatchBuilder(2, 1, False, -1, -1, -1, 10_000)  # with gzip
        builder.append(0, 0, None, numbered(offset, 500), [])
        batches.append(offset.to_bytes(8) + builder.build()[8:])
    batches[2] = batches[2][:-20] + bytes(20)
    before, broken, after = merged(batches)
    assert (offsets_of(before), broken, offsets_of(after)) == (range(2), batches[2], range(3, 5))


def test_placeholders_reach_offsets_past_32_bits():
    spans = [offsets_of(one) for one in placeholders(2**32)]
    assert [one.start for one in spans] == [0, *(one.stop for one in spans[:-1])]
    assert spans[-1].stop == 2**32


def test_a_servers_log_is_emptied_when_it_is_long(tmp_path):
    with processes.new_log(path := tmp_path / "server.log") as log:
        for text in (bytes(1_000_001), b"next"):
            log.write(text)
            log.flush()
            processes.rotate_log(path)
    assert path.read_bytes() == b"next"
    assert (tmp_path / "server.log.1").stat().st_size == 1_000_001
