"""Real roles on a test's own topics and schema, and plain ways to talk to them."""

import json
from contextlib import contextmanager

from pipeline.stack.running import run_stack
from pipeline.stack.servers import Servers
from pipeline.store.activity import STREAM_ROLES
from pipeline.store.outbox import Outgoing


@contextmanager
def running(settings, network, roles=STREAM_ROLES, **changes):
    """A ready `Stack`. For the web role, pass settings through `with_web_port` first."""
    servers = Servers(settings.changed(**{"log_level": "WARNING"} | changes))
    with run_stack(servers, network, roles=roles) as stack:
        stack.supervisor.wait_until_ready()
        yield stack


def send(stack, topic, value, key=None, partition=None):
    """Send JSON, or bytes as they are."""
    raw = value if isinstance(value, bytes) else json.dumps(value).encode()
    stack.publisher.send(Outgoing(topic, raw, key and key.encode(), partition))
    stack.publisher.flush()


def wait_for(stack, condition, what="the condition"):
    stack.supervisor.wait_until(condition, what, timeout_s=120)


def collect(stack, subscriber, count):
    """The next `count` messages, or more if they come together."""
    messages = []
    wait_for(stack, lambda: messages.extend(subscriber.poll(0.2)) or len(messages) >= count)
    return messages


def query(stack, sql, *parameters):
    with stack.database.transaction() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()
