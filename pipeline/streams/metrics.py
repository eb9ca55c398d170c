"""A worker's Prometheus metrics and its readiness, over HTTP."""

import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, Counter, Histogram, generate_latest

from pipeline.errors import InputError

RECORDS = Counter("duetime_records", "Records processed, refused ones included.", ["topic"])
DEAD_LETTERS = Counter("duetime_dead_letters", "Records refused.", ["topic"])
LOSSES = Counter("duetime_losses", "Times that Kafka had lost or expired messages.", ["topic"])
BATCH_SECONDS = Histogram("duetime_batch_seconds", "Time to process, store and publish a batch.")
DECISION_SECONDS = Histogram(
    "duetime_decision_latency_seconds",
    "From a trip event's Kafka timestamp until the broker has its decision.",
)


def serve_metrics(host: str, port: int, is_ready: Callable[[], bool]) -> None:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path == "/metrics":
                self._answer(200, generate_latest())
            elif self.path != "/ready":
                self._answer(404, b"try /metrics or /ready\n")
            elif is_ready():
                self._answer(200, b"ready\n")
            else:
                self._answer(503, b"not ready\n")

        def _answer(self, status: int, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """Scrapes are not worth a log line."""

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise InputError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
    threading.Thread(target=server.serve_forever, daemon=True, name="metrics").start()
