"""Other people's senders: librdkafka places keys unlike ours, and needs none."""

import json

from confluent_kafka import Producer


class ForeignSender:
    def __init__(self, settings, **options):
        self._prefix, self._errors = settings.topic_prefix, []
        self._producer = Producer(
            {
                "bootstrap.servers": settings.kafka,
                "sticky.partitioning.linger.ms": 0,  # each unkeyed message goes anywhere
                "log_level": 0,
            }
            | options
        )

    def send(self, topic, value, key=None, **placing):
        """`placing` may give a `partition`, and a `timestamp` in milliseconds."""
        name, raw = f"{self._prefix}.{topic}", json.dumps(value).encode()
        self._producer.produce(name, raw, key, on_delivery=self._note, **placing)

    def flush(self):
        assert self._producer.flush(120) == 0
        assert self._errors == []

    def close(self):
        self._producer.purge()
        self._producer.close()

    def _note(self, error, _):
        if error:
            self._errors.append(error)
