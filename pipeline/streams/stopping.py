"""SIGTERM and Ctrl-C, heard even while the worker is stuck in a call to a server."""

import logging
import os
import signal
import threading
import time

log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_S = 7.0  # `up` waits for 8, and Docker for 10


def stop_on_signals() -> threading.Event:
    """The event is set by either signal. A process that then takes too long is ended."""
    stopping = threading.Event()
    # A Python handler would have to wait for the main thread. The pipe is written at once.
    heard, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    for stop_signal in _SIGNALS:
        signal.signal(stop_signal, lambda *_: None)

    def listen() -> None:
        while os.read(heard, 1)[0] not in _SIGNALS:
            pass
        stopping.set()
        time.sleep(_GRACE_S)
        log.warning("stopping without waiting any longer; a batch under way is rolled back")
        os._exit(0)

    threading.Thread(target=listen, daemon=True, name="signals").start()
    return stopping
