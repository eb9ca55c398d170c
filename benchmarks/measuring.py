"""What several benchmarks share: the public data's names, cores and memory."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

AARHUS_COLUMNS = (
    "segment_id=REPORT_ID,from_node=POINT_1_NAME,to_node=POINT_2_NAME,from_lat=POINT_1_LAT,"
    "from_lon=POINT_1_LNG,to_lat=POINT_2_LAT,to_lon=POINT_2_LNG,length_m=DISTANCE_IN_METERS,"
    "speed_kph=NDT_IN_KMH,time=TIMESTAMP,travel_time_s=avgMeasuredTime,count=vehicleCount"
)


WORKER_CORE, OTHER_CORE = ({core} for core in sorted(os.sched_getaffinity(0))[:2])


def pin_tree(pid, cores):
    root = psutil.Process(pid)
    for process in [root, *root.children()]:
        for thread in process.threads():
            os.sched_setaffinity(thread.id, cores)


def peak_memory_mb(pid):
    """The most that one process has ever held."""
    return (
        int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
    )


def tree_memory_mb(pid):
    """Proportional set size, so that pages which processes share are counted once."""
    total = 0
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total / 1e6


def run_measured(*arguments):
    """Run a duetime command. Returns its seconds, and the peak MB of it and all that it starts."""
    started, peak_mb = time.monotonic(), 0
    with subprocess.Popen([sys.executable, "-m", "pipeline", *map(str, arguments)]) as process:
        while process.poll() is None:
            peak_mb = max(peak_mb, tree_memory_mb(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    assert process.returncode == 0, "the command failed"
    return time.monotonic() - started, peak_mb


def wall_timed(work, *arguments):
    """(seconds, result)"""
    started = time.monotonic()
    result = work(*arguments)
    return time.monotonic() - started, result
