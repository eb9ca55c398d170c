"""Stands between the embedded broker and its clients, so that a topic can be swapped unseen."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from pipeline.stack.processes import LOOPBACK, free_port
from pipeline.streams.embedded.frames import FrameSocket

_PRODUCE, _FETCH = 0, 1
# JoinGroup, Heartbeat and SyncGroup. They read no topic, and may wait for seconds.
_MEMBERSHIP = (11, 12, 14)
_AFTER_CORRELATION_ID = 8
# The broker polls through a fetch's wait, so clients keep that short, and idle ones ask all the
# time. A fetch that is repeated this often with nothing sent meanwhile waits here for a message.
_IDLE_AFTER_REPEATS, _IDLE_WAIT_S = 3, 0.25


class Relay:
    """A thread for each connection. The broker answers every request, in order."""

    def __init__(self, port: int, edit: Callable[[bytes, bytes], bytes]) -> None:
        """`edit` is given a request and its answer, and returns the answer. Set `broker_port` next.

        It does not see fetches, nor requests about a group's members.
        """
        self.broker_port = 0
        self._edit = edit
        self._listener = socket.create_server((LOOPBACK, free_port(port)))
        self.port: int = self._listener.getsockname()[1]
        self._gate = threading.Condition()
        self._producing = threading.Condition()
        self._is_paused = False
        self._pauses = self._in_flight = self._produced = 0
        self._real_ids: dict[bytes, bytes] = {}  # by the topic id that clients know
        threading.Thread(target=self._accept, name="relay", daemon=True).start()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """No client changes a topic, or sees one, until the block ends. For one thread."""
        with self._gate:
            self._is_paused = True
            self._pauses += 1
        try:
            with self._gate:
                self._gate.wait_for(lambda: not self._in_flight)
            yield
        finally:
            with self._gate:
                self._is_paused = False
                self._gate.notify_all()

    def known_id(self, real_id: bytes) -> bytes:
        return next((known for known, real in self._real_ids.items() if real == real_id), real_id)

    def replace_id(self, old: bytes, new: bytes) -> None:
        """Clients go on knowing the new topic by the old one's id."""
        self._real_ids = self._real_ids | {self.known_id(old): new}

    def close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # wakes `accept`
        self._listener.close()

    def _accept(self) -> None:
        while self._listener.fileno() >= 0:
            try:
                client, _ = self._listener.accept()
            except OSError:  # closed, or out of file descriptors for now
                time.sleep(0.05)
            else:
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with (
            suppress(OSError),
            connection,
            closing(FrameSocket(connection)) as client,
            closing(FrameSocket.to(LOOPBACK, self.broker_port)) as broker,
        ):
            last_fetch, repeats = (b"", 0), 0
            while True:
                request = client.receive()
                kind = int.from_bytes(request[:2])
                if kind in _MEMBERSHIP:
                    client.send(broker.ask(request))
                elif kind == _FETCH:
                    # Sorted, because Faust shuffles the partitions that it asks for.
                    fetch = bytes(sorted(request[_AFTER_CORRELATION_ID:])), self._produced
                    last_fetch, repeats = fetch, repeats + 1 if fetch == last_fetch else 0
                    if repeats >= _IDLE_AFTER_REPEATS:
                        self._wait_for_message(since=fetch[1])
                    client.send(self._fetch(broker, request))
                elif kind == _PRODUCE:
                    client.send(self._produce(broker, request))
                else:
                    with self._holding_off_pauses():
                        answer = self._edit(request, _ask(broker, request, self._real_ids))
                    client.send(answer)

    def _produce(self, broker: FrameSocket, request: bytes) -> bytes:
        # In turn: the broker numbers a batch before it stores it, so a reader could see the later
        # of two and pass over the earlier.
        with self._holding_off_pauses(), self._producing:
            answer = broker.ask(request)
            self._produced += 1
            self._producing.notify_all()
            return self._edit(request, answer)

    def _wait_for_message(self, *, since: int) -> None:
        with self._producing:
            self._producing.wait_for(lambda: self._produced != since, _IDLE_WAIT_S)

    def _fetch(self, broker: FrameSocket, request: bytes) -> bytes:
        """A fetch may wait long, so a pause does not wait for it. One that it met is made again."""
        while True:
            with self._gate:
                self._gate.wait_for(lambda: not self._is_paused)
                pauses = self._pauses
            ids = {known: real for known, real in self._real_ids.items() if known in request}
            try:
                answer = _ask(broker, request, ids)
            except OSError:  # the broker hangs up when a batch vanishes as it reads
                if self._pauses == pauses:
                    raise
                broker.reconnect(LOOPBACK, self.broker_port)
            else:
                if self._pauses == pauses:
                    return answer

    @contextmanager
    def _holding_off_pauses(self) -> Iterator[None]:
        with self._gate:
            self._gate.wait_for(lambda: not self._is_paused)
            self._in_flight += 1
        try:
            yield
        finally:
            with self._gate:
                self._in_flight -= 1
                self._gate.notify_all()


def _ask(broker: FrameSocket, request: bytes, real_ids: dict[bytes, bytes]) -> bytes:
    # An id is 16 bytes, most of them random, so a frame need not be parsed to find one.
    for known, real in real_ids.items():
        request = request.replace(known, real)
    answer = broker.ask(request)
    for known, real in real_ids.items():
        answer = answer.replace(real, known)
    return answer
