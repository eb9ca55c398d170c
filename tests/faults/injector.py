"""Each kind of fault, and an account of what those that destroy records should make duetime say."""

import signal
from contextlib import contextmanager

from pipeline.stack import processes
from pipeline.store.offsets import read_offsets
from pipeline.store.waiting_records import count_waiting
from pipeline.streams.log_reader import LogReader
from schemas import topics
from tests.faults.outcome import count_rows, read_rows

KINDS = (
    *("kill", "terminate", "freeze", "join", "leave"),
    *("drop_kafka", "kafka_away", "refuse_group", "cut_logs", "pass_retention"),
    *("refuse_letters", "refuse_decisions", "drop_postgres", "restart_postgres"),
)
_READ_BY = {
    "ingest": [topics.LINK_TIMES, topics.GPS_FIXES, topics.SENSOR_READINGS],
    "forecast": [topics.CLOSED_BINS],
    "router": [topics.TRIP_EVENTS, topics.ROAD_EVENTS],
}


class Injector:
    """It has a method for each of `KINDS`, which takes the role to strike and may not need it."""

    def __init__(self, stack, workers, gateway, postgres, load, outage_s):
        self._stack, self._workers, self._gateway = stack, workers, gateway
        self._postgres, self._load, self._outage_s = postgres, load, outage_s
        self.losses = []  # as `read_outcome` gives them

    def kill(self, role):
        self._workers.running[role][0].kill()

    def terminate(self, role):
        self._workers.running[role][0].terminate()

    def freeze(self, role):
        self._workers.freeze(role)

    def join(self, role):
        self._workers.join(role)

    def leave(self, role):
        self._workers.leave(role)

    def drop_kafka(self, _):
        self._gateway.drop_connections()

    def kafka_away(self, _):
        with self._kafka_down():
            self._workers.tend(self._outage_s)

    def refuse_group(self, role):
        """Until a worker has met the refusal, and has ended."""
        before = list(self._workers.running[role])
        self._gateway.faults.denied_group = f"{self._stack.settings.topic_prefix}.{role}"

        def has_ended():
            codes = [one.poll() for one in before]
            return 1 in codes or None not in codes

        assert self._workers.tend_until(has_ended, 90), f"{role} hangs without its group"
        self._gateway.faults.denied_group = None

    def cut_logs(self, _):
        """As a power cut would: each partition loses its last batch, which had been stored."""
        with self._load.pause:
            self._wait_until_read()
            logs = self._logs([topic for some in _READ_BY.values() for topic in some])
            with self._kafka_down():
                stored = self._stored()
                for partition, log in logs.items():
                    if log.start <= log.last_batch < log.seen_end == stored.get(partition):
                        self.losses.append(("cut", *partition, log.last_batch, log.seen_end))
                        log.cut(log.last_batch)

    def pass_retention(self, role):
        """While the role is down, records come and expire."""
        with self._load.pause:
            self._wait_until_read()
            self._workers.kill_all(role)
            self._load.send_doomed(role)
            logs = self._logs(_READ_BY[role])
            with self._kafka_down():
                stored = self._stored()
                for partition, log in logs.items():
                    if (start := stored.get(partition, 0)) < log.seen_end:
                        self.losses.append(("expired", *partition, start, log.seen_end))
                        log.expire(log.seen_end)

    def refuse_letters(self, _):
        self._gateway.faults.max_bytes[self._stack.settings.topic(topics.DEAD_LETTERS)] = 2000
        with self._load.pause:
            self._load.send_poison("link-times", b"[" * 5000)

    def refuse_decisions(self, _):
        self._gateway.faults.unwritable = {self._stack.settings.topic(topics.ROUTE_DECISIONS)}
        self._workers.tend(self._outage_s)
        self._gateway.faults.unwritable = set()

    def drop_postgres(self, _):
        read_rows(
            self._stack,
            """SELECT pg_terminate_backend(pid) FROM pg_stat_activity
               WHERE application_name = 'duetime' AND pid <> pg_backend_pid()""",
        )

    def restart_postgres(self, _):
        processes.stop([self._postgres.process], signal.SIGQUIT)  # no checkpoint: it must recover
        self._postgres.start()

    def wait_until_done(self):
        """Call once the load has stopped."""
        self._wait_until_read()
        load = self._load
        self._workers.tend_until(lambda: all(map(load.is_told_of_jam, load.sent.jams)), 60)

        def is_done():
            # Held messages would wait for a minute or more.
            read_rows(self._stack, "UPDATE held_messages SET retry_at = now() RETURNING id")
            waiting = ("trips WHERE waiting_since IS NOT NULL", "held_messages", "outbox")
            is_waiting = any(count_rows(self._stack, rows) for rows in waiting)
            return not (is_waiting or self._stack.database.run(count_waiting))

        assert self._workers.tend_until(is_done), "something is still waiting"
        self._wait_until_read()

    @contextmanager
    def _kafka_down(self):
        self._gateway.refuse_connections()
        yield
        self._gateway.accept_connections()

    def _stored(self):
        return self._stack.database.run(lambda cursor: read_offsets(cursor, self._stack.topic_ids))

    def _ends(self, some):
        with LogReader(self._stack.settings) as reader:
            return {one: at.stop for one, at in reader.extents(reader.partitions(some)).items()}

    def _logs(self, some):
        logs = {}
        for (topic, number), end in self._ends(some).items():
            name = self._stack.settings.topic(topics.BY_NAME[topic])
            log = logs[topic, number] = self._gateway.faults.logs[name, number]
            log.end += max(end - log.seen_end, 0)  # the answer to a sender may have been dropped
        return logs

    def _wait_until_read(self):
        """All that the load has sent. The roles go on sending to each other."""
        self._load.flush()
        ends = self._ends([topic for some in _READ_BY.values() for topic in some])

        def is_read():
            # Until its loss is noticed, a cut log's stored offset says nothing.
            if count_rows(self._stack, "losses") < len(self.losses):
                return False
            stored = self._stored()
            return all(stored.get(partition, 0) >= end for partition, end in ends.items())

        assert self._workers.tend_until(is_read), (self.losses, ends, self._stored())
