"""One morning in SUMO: its demand, its incidents, and the GPS that some of its vehicles send."""

import os
import subprocess
import sys
import zlib
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import libsumo
import numpy as np
import sumolib

from benchmarks.sumo import scenario
from benchmarks.sumo.town import SUMO_HOME
from pipeline.moments.link_times import LinkTimes

_LEAST_BLOCK_M = 50.0


class Incident(NamedTuple):
    segment: int
    start: float
    end: float
    speed_mps: float


class Fixes(NamedTuple):
    vehicle_id: list[str]
    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray


class Morning:
    """Times are Unix seconds. libsumo runs one at a time, inside `with`."""

    def __init__(self, town, seed, start):
        self._town, self._seed, self._start, self.now = town, seed, start, start
        self._routes = town.net_file.with_name(f"routes-{seed}.xml")
        self._log = town.net_file.with_name(f"driven-{seed}.xml")
        if not self._routes.exists():
            _write_demand(town, seed, self._routes)
        self.incidents = _draw_incidents(town, self._routes, seed, start)
        self._noise = np.random.default_rng([seed, 2])
        self._reporting = [[] for _ in range(scenario.FIX_EVERY_S)]
        self._fixes, self._gone = [], set()
        self.arrived, self.teleported = (), set()

    def __enter__(self):
        options = (
            f"--seed {self._seed} --device.rerouting.probability {scenario.NAVIGATING_SHARE} "
            "--device.rerouting.period 120 --device.rerouting.adaptation-interval 10 "
            "--device.rerouting.adaptation-steps 18 --collision.action none --no-warnings "
            "--no-step-log --vehroute-output.exit-times --vehroute-output.last-route "
            "--vehroute-output.write-unfinished"
        )
        files = ["-n", self._town.net_file, "-r", self._routes, "--vehroute-output", self._log]
        libsumo.start(["sumo", *map(str, files), *options.split()])
        libsumo.vehicletype.copy("DEFAULT_VEHTYPE", "guided")
        libsumo.vehicletype.setParameter("guided", "has.rerouting.device", "false")
        return self

    def __exit__(self, *_):
        libsumo.close()

    def step(self):
        """One second."""
        for incident in self.incidents:
            if self.now in (incident.start, incident.end):
                self._set_speed(incident)
        libsumo.simulationStep()
        self.now += 1
        self.arrived = libsumo.simulation.getArrivedIDList()
        self.teleported.update(libsumo.simulation.getStartingTeleportIDList())
        self._gone.update(self.arrived)
        due = self._reporting[int(self.now) % scenario.FIX_EVERY_S]
        due += filter(_reports, libsumo.simulation.getDepartedIDList())
        due[:] = [one for one in due if one not in self._gone]
        on_road = (one for one in due if libsumo.vehicle.getRoadID(one))
        self._fixes += [(one, self.now, *libsumo.vehicle.getPosition(one)) for one in on_road]

    def take_fixes(self):
        """Those since the last call."""
        names, rows = [fix[0] for fix in self._fixes], [fix[1:] for fix in self._fixes]
        self._fixes = []
        time, x, y = np.reshape(rows, (-1, 3)).T
        east_m, north_m = self._noise.normal(0, scenario.GPS_ERROR_M, (2, len(time)))
        lon, lat = self._town.net.convertXY2LonLat(x + east_m, y + north_m)
        return Fixes(names, time, lat, lon)

    def true_link_times(self):
        """Of every vehicle. Call it once the morning is over."""
        ends = {edges[-1]: segment for segment, edges in enumerate(self._town.edges) if edges}
        rows = []
        for route in sumolib.xml.parse_fast(str(self._log), "route", ["edges", "exitTimes"]):
            exits = zip(route.edges.split(), map(float, route.exitTimes.split()), strict=True)
            left = [(ends[edge], time) for edge, time in exits if edge in ends and time >= 0]
            rows += [(*this, last[1]) for last, this in pairwise(left)]
        segment, left, entered = np.array(rows).T
        return LinkTimes.of(segment, self._start + entered, left - entered)

    def _set_speed(self, incident):
        for edge in self._town.edges[incident.segment]:
            usual_mps = self._town.net.getEdge(edge).getSpeed()
            is_on = self.now == incident.start
            libsumo.edge.setMaxSpeed(edge, incident.speed_mps if is_on else usual_mps)


def _reports(vehicle):
    """Guided vehicles, whose names are not numbers, never do: no strategy informs another."""
    return vehicle.isdigit() and zlib.crc32(vehicle.encode()) < scenario.REPORTING_SHARE * 2**32


def _write_demand(town, seed, target):
    """By SUMO's own tools. Much of it passes through, on the wider roads."""
    level = np.random.default_rng([seed, 0]).normal(1, scenario.DEMAND_SPREAD)
    options = (
        f"--seed {seed} --end {scenario.MORNING_S} --random-depart --fringe-factor 10 --lanes "
        "--min-distance 1000 --random-routing-factor 2 --duarouter-weights.tls-penalty 10 "
        "--duarouter-weights.minor-penalty 5 --remove-loops --insertion-rate"
    )
    command = [sys.executable, SUMO_HOME / "tools/randomTrips.py", "-n", town.net_file]
    command += ["-o", target.with_name("trips.xml"), "-r", target, *options.split()]
    command += [f"{level * rate:.0f}" for rate in scenario.DEMAND]
    command += ["--trip-attributes", 'departLane="best" departSpeed="max"']
    environment = os.environ | {"SUMO_HOME": str(SUMO_HOME)}
    subprocess.run(command, check=True, capture_output=True, env=environment)


def _draw_incidents(town, routes_file, seed, start):
    routes = sumolib.xml.parse_fast(str(routes_file), "route", ["edges"])
    vehicles = Counter(edge for route in routes for edge in route.edges.split())
    length_m, random = town.network.length_m, np.random.default_rng([seed, 1])
    driven_m = length_m * [vehicles[edges[0]] if edges else 0 for edges in town.edges]
    driven_m[length_m < _LEAST_BLOCK_M] = 0
    count = round(scenario.INCIDENTS_PER_HOUR * scenario.MORNING_S / 3600)
    segments = random.choice(len(driven_m), count, replace=False, p=driven_m / driven_m.sum())
    starts = start + random.integers(0, scenario.MORNING_S, count)
    ends = starts + random.integers(*scenario.INCIDENT_LASTS_S, count)
    speeds_mps = np.exp(random.uniform(*np.log(scenario.INCIDENT_SPEED_MPS), count))
    return list(map(Incident, *(one.tolist() for one in (segments, starts, ends, speeds_mps))))
