"""Kafka's requests and answers as they travel: a length, then that many bytes."""

import socket
from typing import Self

_MOST_BYTES = 100 << 20  # as Kafka's socket.request.max.bytes


class FrameSocket:
    """Every failure is an OSError."""

    def __init__(self, connection: socket.socket) -> None:
        self._use(connection)

    @classmethod
    def to(cls, host: str, port: int, timeout_s: float | None = None) -> Self:
        return cls(socket.create_connection((host, port), timeout_s))

    def ask(self, request: bytes) -> bytes:
        self.send(request)
        return self.receive()

    def send(self, frame: bytes) -> None:
        self._socket.sendall(len(frame).to_bytes(4) + frame)

    def receive(self) -> bytes:
        size = int.from_bytes(self._read(4))
        if size > _MOST_BYTES:
            raise ConnectionError("this is not Kafka's protocol")
        return self._read(size)

    def reconnect(self, host: str, port: int) -> None:
        self.close()
        self._use(socket.create_connection((host, port), self._socket.timeout))

    def close(self) -> None:
        self._reader.close()
        self._socket.close()

    def _use(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._reader = connection, connection.makefile("rb")

    def _read(self, size: int) -> bytes:
        if len(data := self._reader.read(size)) < size:
            raise ConnectionError("the connection was closed")
        return data
