"""Bounded retries for a server that is down."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from pipeline.errors import ServerError

T = TypeVar("T")
log = logging.getLogger(__name__)


def retry(attempt: Callable[[], T], *, on: type[ServerError], for_s: float) -> T:
    """Call `attempt` until it succeeds. After `for_s`, its last error stands."""
    deadline, pause_s = time.monotonic() + for_s, 0.1
    warned = False
    while True:
        try:
            return attempt()
        except on as error:
            if time.monotonic() + pause_s > deadline:
                raise
            if not warned:
                log.warning("%s; retrying for up to %g s", error, for_s)
                warned = True
        time.sleep(pause_s)
        pause_s = min(pause_s * 2, 2.0)
