"""A loopback proxy to the real broker. It drops connections, and can ask for TLS and SASL."""

import asyncio
import struct
import threading
from contextlib import suppress

_API_VERSIONS, _SASL_HANDSHAKE, _SASL_AUTHENTICATE = 18, 17, 36
_SASL_FAILED = 58


class Gateway:
    def __init__(self, *, tls=None, login=None, faults=None):
        """`login` is the (user, password) that SASL PLAIN must give. Set `target_port` next."""
        self.target_port = None
        self.faults = faults  # edits requests and answers
        self._login = login
        self._is_open = True
        self._writers = set()
        self._loop = asyncio.new_event_loop()
        serving = asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=tls)
        self._server = self._loop.run_until_complete(serving)
        self.port = self._server.sockets[0].getsockname()[1]
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def drop_connections(self):
        async def drop():
            for writer in list(self._writers):
                writer.transport.abort()

        asyncio.run_coroutine_threadsafe(drop(), self._loop).result()

    def refuse_connections(self):
        self._is_open = False
        self.drop_connections()

    def accept_connections(self):
        self._is_open = True

    def close(self):
        self._loop.call_soon_threadsafe(self._server.close)
        self.drop_connections()

    async def _serve(self, reader, writer):
        if not self._is_open:
            writer.transport.abort()
            return
        with suppress(OSError, asyncio.IncompleteReadError):
            broker_reader, broker_writer = await asyncio.open_connection(
                "127.0.0.1", self.target_port
            )
            self._writers |= {writer, broker_writer}
            answer_edits = {}  # by correlation id

            def edit_request(request):
                if self.faults:
                    correlation_id = request[4:8]
                    request, answer_edits[correlation_id] = self.faults.edit(request)
                return request

            def edit_answer(answer):
                return answer_edits.pop(answer[:4], bytes)(answer)

            answers = asyncio.create_task(_pipe(broker_reader, writer, edit_answer))
            try:
                if self._login is None or await self._authenticate(reader, writer, broker_writer):
                    await _pipe(reader, broker_writer, edit_request)
            finally:
                self._writers -= {writer, broker_writer}
                answers.cancel()
                broker_writer.close()
        writer.close()

    async def _authenticate(self, reader, writer, broker_writer):
        """The embedded broker cannot be given users, so the two SASL requests end here."""
        while True:
            size = await reader.readexactly(4)
            request = await reader.readexactly(int.from_bytes(size))
            key, version = struct.unpack_from(">hh", request)
            if key == _API_VERSIONS:
                broker_writer.write(size + request)
            elif key == _SASL_HANDSHAKE:
                _answer(writer, request, struct.pack(">hih5s", 0, 1, 5, b"PLAIN"))
            elif key == _SASL_AUTHENTICATE:
                accepted = "\0{}\0{}".format(*self._login).encode() in request
                error = struct.pack(">h", 0 if accepted else _SASL_FAILED)
                if version >= 2:  # compact fields, and tags after header and body
                    _answer(writer, request, b"\0" + error + b"\0\1" + bytes(9))
                else:
                    _answer(writer, request, error + b"\xff\xff" + bytes(4 + 8 * version))
                await writer.drain()
                await asyncio.sleep(0 if accepted else 0.3)  # Kafka, too, lets a refusal be read
                return accepted
            else:
                return False


def _answer(writer, request, body):
    correlation_id = request[4:8]
    writer.write((4 + len(body)).to_bytes(4) + correlation_id + body)


async def _pipe(reader, writer, edit):
    with suppress(OSError, asyncio.IncompleteReadError):
        while True:
            frame = edit(await reader.readexactly(int.from_bytes(await reader.readexactly(4))))
            writer.write(len(frame).to_bytes(4) + frame)
            await writer.drain()
    writer.close()
