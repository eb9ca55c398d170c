"""`duetime up` through 120 simulated days: `python -m benchmarks.months`.

It fails unless memory and disk are flat once every retention limit is passed. Traffic ages by its
own time, so moments keep their default of 90 days. What goes by the wall clock is sped up.
"""

import csv
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.months_city import City
from pipeline.network.model import Network
from pipeline.settings import Settings
from pipeline.simulation.city import generate_city
from pipeline.stack.discovery import discover
from pipeline.stack.processes import free_port
from pipeline.stack.supervisor import ROLES
from pipeline.store.database import Database, one_value
from pipeline.streams.publisher import Publisher
from pipeline.streams.subscriber import Subscriber
from schemas.topics import ROUTE_DECISIONS

DAYS, ROW_DAYS = 120, 10
DAY_S = 4.5  # of the wall clock, at least: long enough for a refit
SPEED = 86_400 / DAY_S
SETTINGS = {
    "simulated": True,
    "keep_trips_days": 30 / SPEED,
    "keep_positions_days": 1 / SPEED,
    "keep_past_trips": 1000,
    "broker_keep_mb": 2,
    "prune_every_s": 2,
    "idle_s": 1,
}
POSTGRES_SETTINGS = {"autovacuum_naptime": "3s", "checkpoint_timeout": "30s"}
# Moments are the last to reach their limit, so only from here on can everything be flat.
FLAT_FROM_DAY = 100
# Without retention the database would grow by a fifth from then on.
MOST_GROWTH, NOISE_MB = 0.03, 3.0
COLUMNS = ("up", "broker", "postgres", *ROLES, "database", "folder")


def write_map(network: Network, path: Path) -> None:
    with path.open("w") as file:
        writer = csv.writer(file)
        ends = [f"{end}_{field}" for end in ("from", "to") for field in ("node", "lat", "lon")]
        writer.writerow(["segment_id", "length_m", "speed_kph", *ends])
        for i, name in enumerate(network.segment_ids):
            row = [name, network.length_m[i], network.speed_kph[i]]
            for node in (network.from_node[i], network.to_node[i]):
                row += [network.node_ids[node], network.node_lat[node], network.node_lon[node]]
            writer.writerow(row)


@contextmanager
def up(network: Network, folder: Path) -> Iterator[tuple[Settings, psutil.Process]]:
    write_map(network, folder / "city.csv")
    given = SETTINGS | {"data_dir": folder / "data", "port": free_port(), "broker_port": 0}
    for name in [name for name in os.environ if name.startswith("DUETIME_")]:
        del os.environ[name]
    os.environ |= {f"DUETIME_{name.upper()}": str(value) for name, value in given.items()}
    os.environ["XDG_STATE_HOME"] = str(folder)
    command = [sys.executable, "-m", "pipeline", "up", "--network", folder / "city.csv"]
    with (
        (folder / "up.log").open("w") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as process,
    ):
        try:
            assert b"ready" in process.stdout.readline(), (folder / "up.log").read_text()
            yield discover(Settings.load()), psutil.Process(process.pid)
        finally:
            process.send_signal(signal.SIGINT)


def speed_up(database: Database) -> None:
    for name, value in POSTGRES_SETTINGS.items():
        with database.transaction(autocommit=True) as cursor:
            cursor.execute(f"ALTER SYSTEM SET {name} = '{value}'")
            cursor.execute("SELECT pg_reload_conf()")


def memory_mb(*processes: psutil.Process) -> float:
    """Without mapped files, whose share depends on what else the machine runs."""
    kilobytes = 0
    for process in processes:
        with suppress(OSError):
            text = Path(f"/proc/{process.pid}/smaps_rollup").read_text()
            kilobytes += sum(map(int, re.findall(r"Pss_(?:Anon|Shmem): +(\d+)", text)))
    return kilobytes * 1024 / 1e6


def disk_mb(folder: Path) -> float:
    size = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):
            size += path.stat().st_size
    return size / 1e6


def measure(root: psutil.Process, database: Database, folder: Path) -> dict[str, float]:
    sizes = {"up": memory_mb(root)}
    for child in root.children():
        words = child.cmdline()
        name = next((one for one in ("broker", *ROLES) if one in words), "postgres")
        sizes[name] = memory_mb(child, *child.children())
    query = "SELECT pg_database_size(current_database()) / 1e6::float"
    sizes["database"] = database.run(lambda cursor: one_value(cursor, query))
    return sizes | {"folder": disk_mb(folder)}


def relation_mb(database: Database) -> dict[str, float]:
    """With indexes, TOAST and bloat."""
    with database.transaction() as cursor:
        cursor.execute(
            r"""SELECT CASE WHEN relnamespace = 'pg_catalog'::regnamespace THEN 'the catalog'
                            ELSE regexp_replace(relname, '_\d+$', '') END,
                       coalesce(sum(pg_total_relation_size(oid)), 0) / 1e6::float
                FROM pg_class WHERE relkind = 'r' GROUP BY 1 ORDER BY 2 DESC"""
        )
        return dict(cursor.fetchall())


def run_days(city: City, root: psutil.Process, database: Database, folder: Path) -> list[str]:
    """Prints the most that each ten days saw. Returns what is not flat."""
    print(f"{'day':>4}" + "".join(f"{name:>10}" for name in COLUMNS) + f"{'seconds':>10}")
    peaks, tables, began = {}, {}, time.monotonic()
    for last_day in range(ROW_DAYS, DAYS + 1, ROW_DAYS):
        samples = []
        for _ in range(ROW_DAYS):
            ends_at = time.monotonic() + DAY_S
            city.live_a_day()
            time.sleep(max(ends_at - time.monotonic(), 0))
            samples.append(measure(root, database, folder))
        peaks[last_day] = {name: max(one[name] for one in samples) for name in COLUMNS}
        tables[last_day] = relation_mb(database)
        row = "".join(f"{size:>10.1f}" for size in peaks[last_day].values())
        print(f"{last_day:>4}{row}{time.monotonic() - began:>10.0f}", flush=True)
    print(f"\n{'tables, in MB':<24}" + "".join(f"{day:>7}" for day in tables))
    for name, size in tables[DAYS].items():
        if size > 0.2:
            print(f"{name:<24}" + "".join(f"{one.get(name, 0):>7.1f}" for one in tables.values()))
    early = [peak for day, peak in peaks.items() if day <= FLAT_FROM_DAY]
    before = {name: max(peak[name] for peak in early) for name in COLUMNS}
    return [
        f"{name} grew from {before[name]:.1f} to {size:.1f} MB"
        for name, size in peaks[DAYS].items()
        if size > before[name] * (1 + MOST_GROWTH) + NOISE_MB
    ]


def main() -> None:
    network = generate_city(seed=1, nodes=60)
    print(f"Simulated traffic on {network.segment_count} segments. Memory and disk are in MB.")
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with (
            up(network, folder) as (settings, root),
            Database(settings) as database,
            Publisher(settings) as publisher,
            Subscriber(settings, ROUTE_DECISIONS) as decisions,
        ):
            speed_up(database)
            started = root.children()
            city = City(network, settings, database, publisher, decisions)
            faults = run_days(city, root, database, settings.data_dir) + city.miscounts()
            if set(root.children()) != set(started):
                faults.append("a process was restarted")
        log = (folder / "up.log").read_text()
    print("\nSent:", ", ".join(f"{count:,} {name}" for name, count in city.sent.items()))
    refits, relearned = log.count("refitted"), log.count("learned from past trips")
    print(f"{city.decisions:,} decisions, {refits} refits, {relearned} trip models")
    faults += re.findall(r".*(?:ERROR|cannot trim|restarting).*", log)
    print("\n".join(faults) or "Memory and disk are flat, and every record was stored once.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
