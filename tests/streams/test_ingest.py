"""Records go through the real broker and a real Faust worker into PostgreSQL."""

import json
import time

import pytest
from kafka import KafkaProducer

from pipeline.store.activity import read_counters
from pipeline.store.clock import read_clock
from pipeline.store.dead_letters import resend
from pipeline.store.networks import write_network
from pipeline.store.outbox import Outgoing
from pipeline.streams.cluster import Cluster
from pipeline.streams.publisher import Publisher
from pipeline.streams.subscriber import Subscriber
from schemas.messages import LinkTime
from schemas.topics import CLOSED_BINS, DEAD_LETTERS, LINK_TIMES
from tests.maps import draw
from tests.running import collect, query, running, send, wait_for

T = 1_700_000_400
NETWORK = draw("A--B--C--D", "ABCD")


def link_time(segment_id, at=T, seconds=30, **fields):
    return {"segment_id": segment_id, "time": at, "travel_time_s": seconds} | fields


def moments(stack, segment_id):
    sql = "SELECT date_part('epoch', time), count, mean_s, std_s FROM moments WHERE segment_id = %s"
    return query(stack, sql + " ORDER BY time", segment_id)


@pytest.fixture
def stack(settings):
    with running(settings, NETWORK, roles=["ingest"]) as started:
        yield started


def test_bins_close_by_event_time_and_a_late_record_still_counts(stack):
    with Subscriber(stack.settings, CLOSED_BINS) as notices:
        send(
            stack,
            "link-times",
            [link_time("AB", T + 1, 20), link_time("AB", T + 599, 40)],
            partition=0,
        )
        send(stack, "link-times", [link_time(one, T + 700) for one in ("BC", "CD")], partition=0)
        wait_for(stack, lambda: any(one.time == T + 600 for one in notices.poll(0.2)))
    send(stack, "link-times", link_time("AB", "2023-11-14T23:21:00+01:00", 60))
    send(stack, "link-times", link_time("BA", T + 10**7, vehicle_id="fast clock"))
    send(stack, "sensor-readings", {"segment_id": "DC", "time": T * 1000, "speed_kph": 18})
    stack.wait_until_processed()
    assert moments(stack, "AB") == [(T, 3, 40, 20)]
    assert moments(stack, "DC") == [(T, 1, pytest.approx(60, rel=0.01), None)]
    assert stack.database.run(read_clock).front.time == T + 700


def test_bad_records_become_dead_letters_and_can_be_sent_again(stack):
    records = [
        link_time("AB"),
        link_time("DE"),
        link_time("AB", seconds=-5),
        link_time("AB", seconds=float("nan")),
        link_time("AB", at=time.time() + 10**8),
        link_time("AB", vehicle_id="a\0b"),
        {"time": T},
        link_time("AB", seconds=0, count=0),
        link_time("AB", seconds=50),
    ]
    with Subscriber(stack.settings, DEAD_LETTERS) as subscriber:
        send(stack, "link-times", records)
        send(stack, "link-times", b"\xff not JSON")
        letters = {letter.index: letter for letter in collect(stack, subscriber, 7)}
    causes = ["unknown segment", "travel_time_s", "NaN", "future", "vehicle_id", "segment_id"]
    for index, cause in enumerate(causes, 1):
        assert cause in letters[index].reason
    assert json.loads(letters[1].record) == records[1]
    assert letters[None].encoding == "base64"
    assert moments(stack, "AB")[0][1:3] == (2, 40)

    # The worker takes up the new map by itself, and history stays with its segments.
    stack.database.run(lambda cursor: write_network(cursor, draw("A--B--C--D--E", "EDCBA"), None))
    stack.database.run(lambda cursor: resend(cursor, ids=(), topic=None, reason="unknown segment"))
    wait_for(stack, lambda: moments(stack, "DE"))
    assert moments(stack, "AB")[0][1:3] == (2, 40)


def test_every_compression_is_read_and_so_are_single_records_among_bad_ones(stack):
    for codec in ("gzip", "snappy", "lz4", "zstd"):
        producer = KafkaProducer(bootstrap_servers=stack.settings.kafka, compression_type=codec)
        producer.send(stack.settings.topic(LINK_TIMES), json.dumps([link_time("AB")] * 50).encode())
        producer.close()
    wait_for(stack, lambda: stack.database.run(read_counters).get("link-times") == 200)
    assert moments(stack, "AB") == [(T, 200, 30, 0)]

    values = [json.dumps(link_time("BC", vehicle_id=number)).encode() for number in range(3000)]
    # The two halves of a record are not one record.
    values[2500:2503] = [values[0][:20], values[0][20:], json.dumps(link_time("XY")).encode()]
    for value in values:
        stack.publisher.send(Outgoing("link-times", value, partition=0))
    stack.wait_until_processed()
    assert moments(stack, "BC") == [(T, 2997, 30, 0)]
    refused = query(stack, 'SELECT record FROM dead_letters ORDER BY "offset"')
    assert [bytes(record) for (record,) in refused] == values[2500:2503]


def test_a_re_created_topic_is_read_from_its_start_once(stack):
    for _ in range(3):
        send(stack, "link-times", link_time("AB"), partition=0)
    stack.wait_until_processed()
    with Cluster(stack.settings) as cluster:
        cluster.delete_topics()
        cluster.create_topics()
    with Publisher(stack.settings) as publisher:
        for _ in range(5 * stack.settings.partitions):
            publisher.send_records(LINK_TIMES, [LinkTime("BC", T, 30)])
    total = 3 + 5 * stack.settings.partitions
    wait_for(stack, lambda: stack.database.run(read_counters)["link-times"] >= total)
    assert (moments(stack, "AB")[0][1], moments(stack, "BC")[0][1]) == (3, total - 3)
