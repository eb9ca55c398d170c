"""The running system against a model file: `python -m benchmarks.agreement DATA OUT [DAYS]`.

Both get San Francisco's first days of GPS and fares. Both are then asked about 1,000 later fares,
moved to the coming week. The system is asked again once live fixes have come in.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np

import duetime
from benchmarks.planning_speed import read_plainly
from pipeline.files.writer import write_table
from pipeline.network.load import load_network
from pipeline.settings import Settings
from pipeline.stack.running import run_stack
from pipeline.stack.servers import throwaway_servers
from pipeline.stack.supervisor import ROLES, with_web_port

ZONE, FIRST, WEEK_S = "America/Los_Angeles", 1_211_180_400, 7 * 86_400  # a Monday's start


def write(path, rows):
    write_table(path, list(rows[0]), (list(row.values()) for row in rows))
    return path


def ask(stack, path, body=None):
    data, headers = body and json.dumps(body).encode(), {"Content-Type": "application/json"}
    with urlopen(Request(stack.settings.web_url.rstrip("/") + path, data, headers)) as answer:
        return json.load(answer)


def feed(stack, topic, path):
    subprocess.run(
        [sys.executable, "-m", "pipeline", "feed", topic, path],
        env=os.environ | stack.settings.environment(),
        check=True,
    )


def wait_until_learned(stack):
    calm = 0
    while calm < 5:
        time.sleep(3)
        status = ask(stack, "/v1/status")["pipeline"]
        calm = 0 if status["learning"] or any(status["lag"].values()) else calm + 1


def main(data, out, days="3"):
    folder, end = data / "san-francisco", FIRST + 86_400 * int(days)
    fixes = [row for row in read_plainly(folder / "gps.csv.xz") if FIRST <= int(row["time"]) < end]
    fares = read_plainly(folder / "fares.csv.xz")
    gps = write(out / "gps.csv", fixes)
    past = write(
        out / "past.csv", [row for row in fares if FIRST <= int(row["depart"]) < end - 3600]
    )
    model = duetime.learn(folder / "network.csv.xz", gps=gps, past_trips=past, timezone=ZONE)
    later = [row for row in fares if int(row["depart"]) >= end]
    ahead_s = (time.time() - FIRST) // WEEK_S * WEEK_S + 2 * WEEK_S
    trips = [
        {
            "trip_id": row["trip_id"],
            "depart": FIRST + ahead_s + (int(row["depart"]) - FIRST) % WEEK_S,
            **{
                end: dict(zip(("lat", "lon"), json.loads(f"[{row[end]}]"), strict=True))
                for end in ("origin", "destination")
            },
        }
        for row in later[:: len(later) // 1000][:1000]
    ]
    expected = model.eta(trips, quantiles=[0.5, 0.9])

    def compare(stack, when):
        etas = ask(stack, "/v1/eta", {"trips": trips, "quantiles": [0.5, 0.9]})["etas"]
        for name in ("p50_s", "p90_s"):
            ratio = np.array([one["quantiles_s"][name] for one in etas]) / np.array(expected[name])
            usual, most = np.quantile(np.abs(ratio - 1), [0.5, 0.99])
            print(
                f"{when}, {name}: mean ratio {ratio.mean():.3f}; "
                f"half within {usual:.1%}, 99% within {most:.1%}"
            )

    with (
        throwaway_servers(with_web_port(Settings(port=0, log_level="WARNING"))) as servers,
        run_stack(
            servers, load_network(folder / "network.csv.xz"), timezone=ZONE, roles=ROLES
        ) as stack,
    ):
        stack.supervisor.wait_until_ready()
        feed(stack, "gps-fixes", gps)
        feed(stack, "past-trips", past)
        wait_until_learned(stack)
        compare(stack, "after the history")
        last = [row for row in fixes if int(row["time"]) >= end - 1800]
        live = [row | {"time": int(row["time"]) + round(time.time()) - end} for row in last]
        feed(stack, "gps-fixes", write(out / "live.csv", live))
        wait_until_learned(stack)
        basis = ask(stack, "/v1/status")["pipeline"]["basis"]
        compare(stack, f"after {len(live):,} live fixes (basis {basis})")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
