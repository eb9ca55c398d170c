"""San Francisco, from exports to answers: `python -m benchmarks.planning_speed DATA OUT`.

Each time stands beside a plain baseline from the same run. OUT keeps the model.
"""

import csv
import lzma
import sys
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import duetime
from benchmarks.measuring import run_measured, wall_timed
from pipeline.files.writer import write_table
from pipeline.network.load import load_network

DEPART = 1_212_505_200  # a Tuesday, 8:00 in the city


def read_plainly(path):
    with lzma.open(path, "rt") as file:
        return list(csv.DictReader(file))


def main(data, out):
    folder, model = data / "san-francisco", out / "all.model"
    plain_s, _ = wall_timed(lambda: len(read_plainly(folder / "gps.csv.xz")))
    exports = "--gps", folder / "gps.csv.xz", "--past-trips", folder / "fares.csv.xz"
    flags = "--network", folder / "network.csv.xz", "--timezone", "America/Los_Angeles"
    seconds, peak_mb = run_measured("learn", *flags, *exports, "--out", model)
    print(f"learn: {seconds:.0f} s, {seconds / plain_s:.0f} x reading the fixes; {peak_mb:,.0f} MB")
    measure_answers(folder, model, out)


def measure_answers(folder, model, out):
    network, fares = load_network(folder / "network.csv.xz"), read_plainly(folder / "fares.csv.xz")
    fares = [fares[row] for row in np.random.default_rng(1).permutation(len(fares))[:5000]]
    graph = csr_array(
        (network.free_flow_s, (network.from_node, network.to_node)), (network.node_count,) * 2
    )
    search_s = wall_timed(lambda: dijkstra(graph, indices=range(500)))[0] / 500
    print(f"baseline, one search of the whole map by SciPy: {1000 * search_s:.1f} ms")

    def show(what, seconds, searches, more=""):
        print(
            f"{what}: {seconds:.2f} s, "
            f"{seconds / search_s / searches:.1f} x {searches:,} searches{more}"
        )

    header = ["trip_id", "depart", "origin", "destination"]
    write_table(out / "trips.csv", header, ([fare[name] for name in header] for fare in fares))
    seconds, _ = run_measured(
        "eta", "--model", model, "--trips", out / "trips.csv", "--out", out / "etas.csv"
    )
    show("`eta` on 5,000 trips", seconds, 5000)

    places = [fare["origin"] for fare in fares[:1000]]
    write_table(out / "places.csv", ["place_id", "place"], enumerate(places))
    flags = "--places", out / "places.csv", "--depart", DEPART, "--quantile", 0.9
    seconds, peak_mb = run_measured("matrix", "--model", model, *flags, "--out", out / "matrix.csv")
    show("`matrix`, 1,000 by 1,000", seconds, 1000, f"; {peak_mb:,.0f} MB")

    loaded = duetime.load(model)
    loaded.tour(places[-1], [{"stop_id": "warm", "place": places[-2]}])
    loaded.matrix(places[-2:])
    seconds, matrix = wall_timed(lambda: loaded.matrix(places[:100], depart=DEPART, quantile=0.9))
    show("100 by 100, from a loaded model", seconds, 100)
    pairs = [(a, b) for a in range(0, 100, 5) for b in range(100) if a != b]
    trips = [
        {"trip_id": "t", "depart": DEPART, "origin": places[a], "destination": places[b]}
        for a, b in pairs
    ]
    etas = np.array(loaded.eta(trips, quantiles=[0.9])["p90_s"].to_pylist(), float)
    apart = np.abs(matrix.quantile_s[*np.transpose(pairs)] / etas - 1)
    print(
        f"  its 90% times against eta's: {np.mean(apart <= 0.03):.2%} within 3%, "
        f"at most {np.nanmax(apart):.1%} apart"
    )
    stops = [
        {
            "stop_id": str(n),
            "place": place,
            "deadline": DEPART + 900 * (n + 2),
            "service_s": 180,
            "service_std_s": 60,
        }
        for n, place in enumerate(places[100:150])
    ]
    show(
        "a tour of 50 stops",
        wall_timed(lambda: loaded.tour(places[0], stops, depart=DEPART))[0],
        50,
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
