"""Work that repeats for as long as the web role runs, and outlasts the servers' failures."""

import logging
import threading
from collections.abc import Callable

from pipeline.errors import DuetimeError, ServerDownError

log = logging.getLogger(__name__)


class Poller:
    def __init__(self, what: str, step: Callable[[], None], *, pause_s: float) -> None:
        self._what = what
        self._step = step
        self._pause_s = pause_s
        self.problem: str | None = f"still {what}"

    def start(self, stopping: threading.Event) -> None:
        threading.Thread(target=self._run, args=[stopping], name=self._what, daemon=True).start()

    def check(self) -> None:
        if problem := self.problem:
            raise ServerDownError(problem)

    def _run(self, stopping: threading.Event) -> None:
        failing = False
        while not stopping.is_set():
            try:
                self._step()
            except Exception as error:
                expected = isinstance(error, DuetimeError)
                self.problem = str(error) if expected else f"{self._what} failed: see the log"
                if not failing:
                    log.warning("%s; retrying", self.problem, exc_info=not expected)
                failing = True
                stopping.wait(1)
            else:
                if failing:
                    log.info("recovered", extra={"work": self._what})
                self.problem, failing = None, False
                stopping.wait(self._pause_s)
