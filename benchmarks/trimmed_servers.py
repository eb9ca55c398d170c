"""The embedded servers as `duetime up` keeps them, in a process that does nothing else."""

import multiprocessing
from contextlib import contextmanager
from typing import NamedTuple

from pipeline.settings import Settings
from pipeline.stack.servers import throwaway_servers

_TRIM_EVERY_S = 0.2


class TrimmedServers(NamedTuple):
    settings: Settings
    pids: dict[str, int]


@contextmanager
def trimmed_servers(settings):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    keeper = context.Process(target=_keep, args=[settings, theirs])
    keeper.start()
    theirs.close()
    try:
        settings, pids = ours.recv()
        yield TrimmedServers(settings, pids | {"relay": keeper.pid})
    finally:
        ours.close()
        keeper.join()


def _keep(settings, owner):
    with throwaway_servers(settings, trimmed=True) as servers:
        pids = {"PostgreSQL": servers.postgres.process.pid, "broker": servers.broker.process.pid}
        owner.send((servers.settings, pids))
        while not owner.poll(_TRIM_EVERY_S):
            servers.trimmer.check()
