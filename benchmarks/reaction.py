"""From a jam's sixth report until the driver is told: `python -m benchmarks.reaction`.

Every role runs on the embedded servers. Each round has a road of its own with a way round, and a
trip that is heading for it. Six vehicles then report that road by link times, or by standing on it.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from pipeline.network.load import load_network
from pipeline.settings import Settings
from pipeline.stack.running import run_stack
from pipeline.stack.servers import throwaway_servers
from pipeline.streams.publisher import outgoing
from schemas.messages import GpsFix, LinkTime, TripStart
from schemas.topics import GPS_FIXES, LINK_TIMES, TRIP_EVENTS

ROUNDS, VEHICLES = 10, 6
GIVE_UP_AFTER_S = 120.0
# In thousandths of a degree at the equator, where 4 is 445 m. The way round is B, E, F, C.
_PLACES = {"A": (0, 0), "B": (0, 4), "C": (0, 8), "D": (0, 12), "E": (2, 4), "F": (2, 8)}
_ROADS = ("AB", "BC", "CD", "BE", "EF", "FC")


def place(number, letter):
    north, east = _PLACES[letter]
    return 0.02 * number + north / 1000, east / 1000


def write_roads(path):
    rows = ["segment_id,from_node,to_node,from_lat,from_lon,to_lat,to_lon,speed_kph"]
    for number in range(2 * ROUNDS):
        for start, end in _ROADS:
            ends = *place(number, start), *place(number, end)
            names = f"{start}{end}{number},{start}{number},{end}{number}"
            rows.append(",".join([names, *map(str, ends), "50"]))
    path.write_text("\n".join(rows))


def link_times(number, vehicle_id):
    return LINK_TIMES, [LinkTime(f"BC{number}", time.time() - 400, 400, vehicle_id=vehicle_id)]


def standstill(number, vehicle_id):
    """It drove from A, and has been halfway along BC for four minutes."""
    (lat, a), (_, b), (_, c) = (place(number, letter) for letter in "ABC")
    now, ago_s = time.time(), np.arange(300, -1, -10.0)
    lons = np.interp(-ago_s, [-300, -260, -240], [a, b, (b + c) / 2])
    fixes = zip((now - ago_s).tolist(), lons.tolist(), strict=True)
    return GPS_FIXES, [
        GpsFix(vehicle_id=vehicle_id, time=at, lat=lat, lon=lon) for at, lon in fixes
    ]


def await_route(stack, trip_id, by):
    until = time.monotonic() + GIVE_UP_AFTER_S
    while not any(one.trip_id == trip_id and by in one.route for one in stack.decisions.poll(0.05)):
        assert time.monotonic() < until, f"{trip_id} was never sent by {by}"


def seconds_to_react(stack, number, report):
    trip = TripStart(f"trip-{number}", time.time(), f"A{number}", f"D{number}", budget_s=300)
    stack.publisher.send(outgoing(TRIP_EVENTS, trip))
    await_route(stack, trip.trip_id, f"BC{number}")
    began = time.monotonic()
    for vehicle in range(VEHICLES):
        stack.publisher.send_records(*report(number, f"van-{number}-{vehicle}"))
    stack.publisher.flush()
    await_route(stack, trip.trip_id, f"EF{number}")
    return time.monotonic() - began


def main():
    with TemporaryDirectory() as folder:
        write_roads(path := Path(folder, "network.csv"))
        network = load_network(path)
    random = np.random.default_rng(1)
    with (
        throwaway_servers(Settings(log_level="WARNING")) as servers,
        run_stack(servers, network) as stack,
    ):
        stack.supervisor.wait_until_ready()
        for first, report in ((0, link_times), (ROUNDS, standstill)):
            seconds = []
            for number in range(first, first + ROUNDS):
                time.sleep(random.uniform(0, 5))  # or each round would begin just as routers look
                seconds.append(seconds_to_react(stack, number, report))
            print(
                f"{report.__name__}: median {np.median(seconds):.1f} s, most {max(seconds):.1f} s"
            )


if __name__ == "__main__":
    main()
