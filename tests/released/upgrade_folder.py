"""`make check-upgrade`: the release's own `up` fills a data folder, and this one's carries on.

It needs the release's commit and compiles its kernels, so CI makes do with a dump of its database.
"""

import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.release import python_of, versions
from pipeline.settings import Settings
from pipeline.stack.discovery import discover
from pipeline.stack.processes import free_port
from pipeline.stack.servers import Servers
from pipeline.stack.supervisor import Supervisor
from pipeline.streams.subscriber import Subscriber
from schemas.topics import ROUTE_DECISIONS
from tests.released import town
from tests.released.deployment import Deployment, view_rows
from tests.released.record_database import play_traffic, play_trips
from tests.released.test_upgrade import assert_holds

_PATHS = ("/v1/trips/finished", "/v1/trips/tracked", "/v1/closures")


@contextmanager
def up(version):
    flags = "--network", town.NETWORK_FILE, "--timezone", town.ZONE
    command = python_of(versions()[version], "-m", "pipeline", "up", *flags)
    with subprocess.Popen(**command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "ready" in process.stdout.readline()
            settings = discover(Settings.load())
            deployment = Deployment(settings, [Supervisor(Servers(settings), [])])
            deployment.wait_for(lambda: deployment.request("GET", "/v1/network").ok, "the map")
            yield deployment
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def check():
    with up("release") as old:
        play_traffic(old)
        play_trips(old)
        served = {path: old.get(path) for path in _PATHS}
        moments = [row for row in view_rows(old.settings, "moments") if row["time"] < town.T]

    with up("checkout") as new, Subscriber(new.settings, ROUTE_DECISIONS) as subscriber:
        assert_holds({path: new.get(path) for path in _PATHS}, served, "served")
        rows = view_rows(new.settings, "moments")
        assert_holds([row for row in rows if row["time"] < town.T], moments, "moments")
        new.post("/v1/gps-fixes", [one for one in town.van_fixes() if one["time"] > town.DUMP_TIME])
        stored, heard = new.decisions_once("tracked", status="arrived"), set()
        later = set(range(len(served["/v1/trips/tracked"]["decisions"]), len(stored)))
        new.wait_for(
            lambda: heard.update(one.seq for one in subscriber.poll(0.2)) or heard >= later,
            "the van's decisions on the topic",
        )
    print(
        f"{len(moments)} moments were kept, and the van arrived after {len(later)} more decisions."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for name in [name for name in os.environ if name.startswith("DUETIME_")]:
            del os.environ[name]
        os.environ |= {
            "XDG_STATE_HOME": temporary,
            "DUETIME_DATA_DIR": str(Path(temporary, "data")),
            "DUETIME_PORT": str(free_port()),
            "DUETIME_BROKER_PORT": "0",
            "DUETIME_SIMULATED": "true",
            "DUETIME_IDLE_S": "1",
            "DUETIME_LOG_LEVEL": "WARNING",
        }
        os.chdir(temporary)  # the release leaves folders in its working directory
        check()
