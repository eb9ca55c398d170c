"""Does the choice of route pay in traffic that SUMO drives? See docs/evaluation.md.

`python -m benchmarks.sumo --osm poa_osm.pbf --out FOLDER`. It needs the benchmarks extra.
"""

import argparse
from pathlib import Path

from benchmarks.sumo import report, scenario
from benchmarks.sumo.study import Study
from benchmarks.sumo.town import Town
from pipeline.evaluation.strategies import STRATEGIES

_LETTERS = ("(c)", "(d)", "(e)", "(g)", "(h)", "(i)")
COMPARED = {name: make for name, make in STRATEGIES.items() if name.startswith(_LETTERS)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--osm", type=Path, required=True, help="a map that holds scenario.BOX")
    parser.add_argument(
        "--out", type=Path, required=True, help="mornings already there are not run again"
    )
    parser.add_argument("--tuning", action="store_true", help="run the seeds that are for tuning")
    parser.add_argument("--mornings", type=int, help="run only so many of the seeds")
    options = parser.parse_args()
    if not options.osm.is_file():
        parser.error(f"there is no file {options.osm}")
    if options.mornings is not None and options.mornings < 1:
        parser.error("--mornings must be 1 or more")
    options.out.mkdir(parents=True, exist_ok=True)
    study = Study(Town.build(options.osm, options.out), options.out)
    seeds = scenario.TUNING_SEEDS if options.tuning else scenario.TEST_SEEDS
    report.show([study.scored(seed, COMPARED) for seed in seeds[: options.mornings]])
    memory, ratio = study.learned()
    print(f"\nBudgets: {ratio:.2f} times the usual time.")
    print(f"Dependence: {memory.dependence(study.start).describe()}.")


if __name__ == "__main__":
    main()
