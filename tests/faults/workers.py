"""The roles' processes, kept running as an orchestrator would keep them."""

import signal
import threading
import time

from pipeline.stack import processes
from pipeline.stack.supervisor import spawn_role
from pipeline.store.activity import STREAM_ROLES


class Workers:
    def __init__(self, settings, freeze_s):
        self._settings, self._freeze_s = settings, freeze_s
        self._thaws = []
        self._left = {role: [] for role in STREAM_ROLES}
        self.running = {
            role: [spawn_role(settings, role) for _ in range(2)] for role in STREAM_ROLES
        }

    def tend(self, seconds):
        """Restart whichever dies meanwhile."""
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            for role, workers in self.running.items():
                workers[:] = [
                    w if w.poll() is None else spawn_role(self._settings, role) for w in workers
                ]
            time.sleep(0.1)

    def tend_until(self, condition, within_s=240):
        """False if it never held."""
        deadline = time.monotonic() + within_s
        while not condition():
            if time.monotonic() > deadline:
                return False
            self.tend(0.3)
        return True

    def join(self, role):
        if len(self.running[role]) == 3:
            self.leave(role)
        self.running[role].append(spawn_role(self._settings, role))

    def leave(self, role):
        if len(self.running[role]) == 1:
            self.join(role)
        self._left[role].append(self.running[role].pop(0))
        self._left[role][-1].terminate()

    def freeze(self, role):
        worker = self.running[role][0]
        worker.send_signal(signal.SIGSTOP)
        self._thaws.append(threading.Timer(self._freeze_s, worker.send_signal, [signal.SIGCONT]))
        self._thaws[-1].start()

    def kill_all(self, role):
        processes.stop([*self.running[role], *self._left[role]], signal.SIGKILL)

    def stop(self):
        for thaw in self._thaws:
            thaw.cancel()
        for role in STREAM_ROLES:
            self.kill_all(role)
