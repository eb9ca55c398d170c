"""Runs each role as `duetime run ROLE`, exactly as a deployment would, and restarts what dies."""

import logging
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import Self

from pipeline.errors import InputError, ServerError
from pipeline.settings import Settings
from pipeline.stack import processes
from pipeline.stack.servers import Servers
from pipeline.store.activity import STREAM_ROLES, live_workers
from pipeline.store.database import Database

log = logging.getLogger(__name__)

ROLES = (*STREAM_ROLES, "web")

# A role that dies this often, each time soon after starting, will not get better.
_MAX_QUICK_DEATHS = 5
_QUICK_DEATH_S = 15.0
# The roles share this machine's cores, so thread pools inside each would only fight. And each
# thread's own arena would keep its peak of memory.
ROLE_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}


def with_web_port(settings: Settings) -> Settings:
    """Settle the web role's port before anything starts: any free one, unless one was asked for."""
    settings.check_web_is_guarded()
    port = processes.free_port(settings.port)
    if settings.port not in (0, port) and "port" in settings.model_fields_set:
        raise InputError(f"port {settings.port} is in use; choose another with --port")
    return settings.changed(port=port)


def spawn_role(settings: Settings, role: str) -> processes.Process:
    # Our caller has imported the network already.
    inherited = {name: value for name, value in os.environ.items() if name != "DUETIME_NETWORK"}
    # -P: a `pipeline` folder in the user's working directory must not shadow ours.
    return processes.spawn(
        [sys.executable, "-P", "-m", "pipeline", "run", role],
        env=ROLE_ENVIRONMENT | inherited | settings.environment(),
        stdout=sys.__stderr__,
    )


class Supervisor:
    """Use it from one long-lived thread, and call `check` often."""

    def __init__(self, servers: Servers, roles: Sequence[str]) -> None:
        self._servers = servers
        self._quick_deaths = dict.fromkeys(roles, 0)
        self._began = time.monotonic()
        self._started_at: dict[str, float] = {}
        self.processes: dict[str, processes.Process] = {}
        for role in roles:
            self._start(role)

    def check(self) -> None:
        for server in (self._servers.broker, self._servers.postgres):
            if server and server.process.poll() is not None:
                log.warning("restarting a server that died", extra={"server": server.name})
                server.start()
            elif server:
                processes.rotate_log(server.log)
        if self._servers.trimmer:
            self._servers.trimmer.check()
        for role, process in self.processes.items():
            if process.poll() is not None:
                self._restart(role, process.returncode)

    def wait_until(self, is_done: Callable[[], object], what: str, timeout_s: float = 600) -> None:
        started = time.monotonic()
        while not is_done():
            self.check()
            waited_s = time.monotonic() - started
            if waited_s > timeout_s:
                raise ServerError(f"gave up waiting for {what} after {timeout_s:g} s")
            time.sleep(min(0.01 + waited_s / 20, 0.25))

    def wait_until_ready(self) -> None:
        """Until every stream role has joined its consumer group, and the web role listens."""
        wanted = self.processes.keys() & STREAM_ROLES
        with Database(self._servers.settings) as database:

            def all_joined() -> bool:
                # Only rows written since we began: a killed run leaves its own behind.
                within_s = time.monotonic() - self._began
                return wanted <= database.run(lambda c: live_workers(c, within_s=within_s)).keys()

            self.wait_until(all_joined, "the roles to start")
        if "web" in self.processes:
            host, port = self._servers.settings.host, self._servers.settings.port
            self.wait_until(lambda: processes.is_listening(port, host), "the web role to listen")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        processes.stop(list(self.processes.values()))

    def _start(self, role: str) -> None:
        settings = self._servers.settings
        if settings.metrics_port:
            settings = settings.changed(metrics_port=settings.metrics_port + ROLES.index(role))
        self.processes[role] = spawn_role(settings, role)
        self._started_at[role] = time.monotonic()

    def _restart(self, role: str, exit_code: int) -> None:
        # A signal comes from outside, and says nothing about the role's health.
        quick = exit_code > 0 and time.monotonic() - self._started_at[role] < _QUICK_DEATH_S
        self._quick_deaths[role] = self._quick_deaths[role] + 1 if quick else 0
        if self._quick_deaths[role] >= _MAX_QUICK_DEATHS:
            raise ServerError(f"the {role} role keeps failing as it starts; its log is above")
        log.warning("restarting a role that died", extra={"died": role, "exit_code": exit_code})
        self._start(role)
