"""Two workers of each stream role under load, seeded faults, and an audit of what came out.

The test suite runs a short form of this, and `python -m benchmarks.faults` a long one.
"""

import json
import random
import signal
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pipeline.matching.matcher import Matcher
from pipeline.settings import Settings
from pipeline.simulation.city import generate_city
from pipeline.stack import processes
from pipeline.stack.postgres import EmbeddedPostgres
from pipeline.stack.running import run_stack
from pipeline.stack.servers import Servers
from pipeline.stack.supervisor import spawn_role
from pipeline.store.activity import STREAM_ROLES
from pipeline.store.offsets import read_offsets
from pipeline.store.outbox import Outgoing
from pipeline.streams.log_reader import LogReader
from pipeline.streams.subscriber import Subscriber
from schemas.topics import BY_NAME, DEAD_LETTERS, GPS_FIXES, LINK_TIMES, TRIP_EVENTS
from tests.broker_faults import faulty_broker

START = 1_700_000_400.0
TICK_S = 20  # of event time
POISON = [b"\xff\xfe not text", b"[" * 5000, b'{"segment_id": ', b"", b"[7]"]
FAULTS = (
    *("kill", "terminate", "freeze", "join", "leave"),
    *("drop kafka", "cut logs", "refuse letters", "drop postgres", "restart postgres"),
)


class Load:
    """Link times, GPS and trips, with a plain record of everything valid that was sent."""

    def __init__(self, stack, seed):
        self._publisher, self._network = stack.publisher, stack.stored.network
        self._random = random.Random(seed)
        self._now = START
        self._on = [self._random.randrange(self._network.segment_count) for _ in range(8)]
        self.link_times, self.fixes, self.trip_events, self.poison = [], [], set(), 0
        self.cuts = 0  # of logs, each of which lost records that had been stored
        self.pause = threading.Lock()

    def run(self, stop):
        while not stop.wait(0.1):
            with self.pause:
                self._now += TICK_S
                self._send_link_times()
                for vehicle in range(len(self._on)):
                    self._drive(vehicle)
                if self._random.random() < 0.1:
                    topic = self._random.choice(["link-times", "gps-fixes", "trip-events"])
                    self.send_poison(topic, self._random.choice(POISON))
                self._publisher.flush()

    def send_poison(self, topic, value):
        self._publisher.send(Outgoing(topic, value))
        self.poison += 1

    def _send(self, topic, value, key=None):
        self._publisher.send(Outgoing(topic, json.dumps(value).encode(), key and key.encode()))

    def _send_link_times(self):
        pick = self._random
        rows = [
            (
                pick.choice(self._network.segment_ids),
                self._now - pick.uniform(0, 900),
                pick.uniform(5, 90),
            )
            for _ in range(100)
        ]
        self.link_times += rows
        records = [
            dict(zip(("segment_id", "time", "travel_time_s"), row, strict=True)) for row in rows
        ]
        records.insert(50, records[0] | {"segment_id": "no such road"})
        self.poison += 1
        self._send("link-times", records[1:])
        self._send("link-times", records[0])

    def _drive(self, vehicle):
        """A random walk, so most advice is ignored. Every 15 nodes it begins a new trip."""
        network, segment = self._network, self._on[vehicle]
        node = network.to_node[segment]
        onward = np.flatnonzero(network.from_node == node).tolist()
        ahead = [one for one in onward if network.to_node[one] != network.from_node[segment]]
        self._on[vehicle] = self._random.choice(ahead or onward)
        fix = (
            f"car-{vehicle}",
            self._now,
            float(network.node_lat[node]),
            float(network.node_lon[node]),
        )
        self.fixes.append(fix)
        self._send(
            "gps-fixes", dict(zip(("vehicle_id", "time", "lat", "lon"), fix, strict=True)), fix[0]
        )

        trip, step = divmod(round((self._now - START) / TICK_S) - 1, 15)
        event = {"trip_id": f"{vehicle}-{trip}", "time": self._now}
        if step == 0:
            destination = self._random.choice(network.node_ids)
            event |= {"type": "start", "origin": network.node_ids[node], "budget_s": 600}
            event |= {"destination": destination}
        else:
            event |= {"type": "vertex", "node": network.node_ids[node]}
        self._send("trip-events", event, event["trip_id"])
        self.trip_events.add((event["trip_id"], self._now))


class Workers:
    """Restarts whichever has died, as an orchestrator would."""

    def __init__(self, settings, freeze_s):
        self._settings, self._freeze_s = settings, freeze_s
        self._thaws = []
        self._left = []
        self.running = {
            role: [spawn_role(settings, role) for _ in range(2)] for role in STREAM_ROLES
        }

    def tend(self, seconds):
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            for role, workers in self.running.items():
                workers[:] = [
                    w if w.poll() is None else spawn_role(self._settings, role) for w in workers
                ]
            time.sleep(0.1)

    def join(self, role):
        if len(self.running[role]) == 3:
            self.leave(role)
        self.running[role].append(spawn_role(self._settings, role))

    def leave(self, role):
        if len(self.running[role]) == 1:
            self.join(role)
        self._left.append(self.running[role].pop(0))
        self._left[-1].terminate()

    def freeze(self, role):
        worker = self.running[role][0]
        worker.send_signal(signal.SIGSTOP)
        self._thaws.append(threading.Timer(self._freeze_s, worker.send_signal, [signal.SIGCONT]))
        self._thaws[-1].start()

    def stop(self):
        for thaw in self._thaws:
            thaw.join()
        processes.stop([*self._left, *(w for workers in self.running.values() for w in workers)])


def run_faults(*, seed, count, pause_s, freeze_s):
    """Returns what was done and sent, and the audit's findings: all zero if nothing went wrong."""
    chooser = random.Random(seed)
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(TemporaryDirectory()))
        address, gateway = cleanup.enter_context(faulty_broker(folder))
        postgres = EmbeddedPostgres(folder)
        cleanup.callback(postgres.close)
        settings = Settings(
            kafka=address,
            postgres=postgres.url,
            session_timeout_s=6,
            log_level="ERROR",
            retry_s=40,
        )
        network = generate_city(seed=seed, nodes=150)
        stack = cleanup.enter_context(run_stack(Servers(settings), network, roles=()))
        workers = Workers(settings, freeze_s)
        cleanup.callback(workers.stop)

        load, stop = Load(stack, seed), threading.Event()
        sender = threading.Thread(target=load.run, args=[stop])
        sender.start()
        cleanup.callback(sender.join)
        cleanup.callback(stop.set)
        _tend_until(workers, lambda: _count(stack, "decisions") and _count(stack, "devices"))
        kinds = [kind for _ in range(count) for kind in chooser.sample(FAULTS, len(FAULTS))][:count]
        for kind in kinds:
            # The forecaster holds nothing that is audited, so it is struck less often.
            [role] = chooser.choices(STREAM_ROLES, weights=[2, 1, 2])
            _inject(kind, role, workers, gateway, postgres, stack, load)
            workers.tend(pause_s * chooser.uniform(0.5, 1.5))
        assert sender.is_alive(), "the load stopped early"
        stop.set()
        sender.join()
        _tend_until(workers, lambda: _is_stored(stack, load) and not _count(stack, "outbox"))
        done = dict(Counter(kinds)) | {"poison messages": load.poison, "fixes": len(load.fixes)}
        done |= {"link times": len(load.link_times), "trip events": len(load.trip_events)}
        findings = _audit_moments(stack, load) | _audit_decisions(stack, load)
        findings |= _audit_dead_letters(stack, load)
        findings["losses told that were none"] = _count(stack, "losses") - load.cuts
        last_closed = (max(fix[1] for fix in load.fixes) - 60) // 600 * 600
        _tend_until(workers, lambda: (stack.forecast_time() or 0) >= last_closed - 600)
        return done, findings


def _inject(kind, role, workers, gateway, postgres, stack, load):
    match kind:
        case "kill" | "terminate":
            workers.running[role][0].send_signal(
                signal.SIGKILL if kind == "kill" else signal.SIGTERM
            )
        case "freeze":
            workers.freeze(role)
        case "join":
            workers.join(role)
        case "leave":
            workers.leave(role)
        case "drop kafka":
            gateway.drop_connections()
        case "cut logs":
            with load.pause:
                _tend_until(workers, lambda: _is_stored(stack, load))
                load.cuts += _cut_logs(stack, gateway)
        case "refuse letters":
            gateway.faults.max_bytes[stack.settings.topic(DEAD_LETTERS)] = 2000
            with load.pause:
                load.send_poison("link-times", b"[" * 5000)
        case "drop postgres":
            _rows(
                stack,
                """SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                   WHERE application_name = 'duetime' AND pid <> pg_backend_pid()""",
            )
        case "restart postgres":
            processes.stop([postgres.process], signal.SIGQUIT)  # no checkpoint: it must recover
            postgres.start()


def _extents(stack):
    with LogReader(stack.settings) as reader:
        return reader.extents(reader.partitions([LINK_TIMES, GPS_FIXES, TRIP_EVENTS]))


def _is_stored(stack, load):
    stack.publisher.flush()
    if _count(stack, "losses") < load.cuts:  # a cut log may have grown back to the stored offset
        return False
    stored = stack.database.run(lambda cursor: read_offsets(cursor, stack.topic_ids))
    return all(stored.get(one, 0) == extent.stop for one, extent in _extents(stack).items())


def _cut_logs(stack, gateway):
    """As a power cut would: each input loses its last batch. Returns how many did."""
    cuts = 0
    for (topic, number), extent in _extents(stack).items():
        log = gateway.faults.logs[stack.settings.topic(BY_NAME[topic]), number]
        log.end += extent.stop - log.seen_end  # the answer to a sender may have been dropped
        if log.last_batch < extent.stop:
            log.cut(log.last_batch)
            cuts += 1
    gateway.drop_connections()
    return cuts


def _tend_until(workers, condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "the workers did not catch up"
        workers.tend(0.3)


def _rows(stack, sql):
    return stack.database.run(lambda cursor: cursor.execute(sql) or cursor.fetchall())


def _count(stack, table):
    return _rows(stack, f"SELECT count(*) FROM {table}")[0][0]


def _audit_moments(stack, load):
    network = stack.stored.network
    vehicles, *columns = zip(*load.fixes, strict=True)
    matched = Matcher(network).advance({}, vehicles, *map(np.array, columns)).link_times
    ids = [network.segment_ids[segment] for segment in matched.segment]
    expected = defaultdict(list)
    for segment_id, at, seconds in [
        *load.link_times,
        *zip(ids, matched.time, matched.travel_time_s, strict=True),
    ]:
        expected[segment_id, at // 600 * 600].append(seconds)
    rows = _rows(
        stack, "SELECT segment_id, date_part('epoch', time), count, mean_s, std_s FROM moments"
    )
    stored = {(row[0], row[1]): row[2:] for row in rows}

    def is_right(key):
        seconds, (count, mean_s, std_s) = expected[key], stored[key]
        spread = np.std(seconds, ddof=1) if len(seconds) > 1 else 0
        return np.allclose([count, mean_s, std_s or 0], [len(seconds), np.mean(seconds), spread])

    wrong = sum(not is_right(key) for key in expected.keys() & stored.keys())
    assert len(matched), "GPS gave no link times to audit"
    return {
        "wrong moments": wrong,
        "missing or extra moments": len(expected.keys() ^ stored.keys()),
    }


def _drain(subscriber):
    messages = []
    while batch := subscriber.poll(2):
        messages += batch
    return messages


def _audit_decisions(stack, load):
    versions, answered, arrived = defaultdict(set), set(), {}
    for decision in _drain(stack.decisions):
        versions[decision.trip_id, decision.seq].add(repr(decision))
        if decision.status != "rejected":
            answered.add((decision.trip_id, decision.time.timestamp()))
        if decision.status == "arrived":
            arrived[decision.trip_id] = decision.time.timestamp()
    # An event after arrival is answered by repeating that decision.
    due = {(trip, at) for trip, at in load.trip_events if at <= arrived.get(trip, at)}
    return {
        "trip events without a decision": len(due - answered),
        "(trip_id, seq) with two decisions": sum(len(texts) > 1 for texts in versions.values()),
        "events decided twice": max(len(versions) - len(due), 0),
    }


def _audit_dead_letters(stack, load):
    with Subscriber(stack.settings, DEAD_LETTERS, from_start=True) as subscriber:
        letters = {(one.topic, one.partition, one.offset, one.index) for one in _drain(subscriber)}
    # After a cut, two records can have had the same place.
    prefix = stack.settings.topic_prefix
    rows = _rows(stack, 'SELECT topic, partition, "offset", index FROM dead_letters')
    places = {(f"{prefix}.{topic}", *place) for topic, *place in rows}
    return {"dead letters missing or extra": abs(len(rows) - load.poison) + len(letters ^ places)}
