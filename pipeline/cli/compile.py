"""`duetime compile`: do now what the first run of each command and role would."""

import os
from typing import Annotated

import typer

from pipeline.progress import note

app = typer.Typer()


@app.command("compile")
def compile_kernels(
    portable: Annotated[
        bool, typer.Option("--portable", help="For other machines with a processor of this family.")
    ] = False,
) -> None:
    """Compile the solver and the GPS matcher ahead of their first use, as for an image."""
    if portable and not _aim_at_family():
        note("This processor is of no known family, so each machine will compile for itself.")
        return
    import numpy as np

    from pipeline.eta.trees import LEAF, Trees
    from pipeline.matching.matcher import Matcher
    from pipeline.routing.drives import GUIDED
    from pipeline.routing.matrices import travel_matrix
    from pipeline.routing.road_map import RoadMap
    from pipeline.routing.snapshot import Snapshot
    from pipeline.simulation.city import generate_city
    from solver import warm_up

    warm_up()
    town = generate_city(seed=1, nodes=60, segments=160)
    Matcher(town).flush({"any": b""})
    ends = town.node_ids[:2]
    travel_matrix(Snapshot.assumed(RoadMap(town)), ends, ends, 0.0, GUIDED)
    zero, leaf = np.zeros(1, np.int32), np.full(1, LEAF, np.int32)
    Trees(["any"], zero, leaf, np.zeros(1), zero, zero).predict({"any": np.zeros(1)})
    note("The kernels are compiled.")


def _aim_at_family() -> bool:
    """numba reads these variables when it is imported."""
    from llvmlite import binding

    from solver.processors import family_of

    if family := family_of(binding.get_process_triple(), binding.get_host_cpu_features().flatten()):
        os.environ.update(NUMBA_CPU_NAME=family, NUMBA_CPU_FEATURES="")
    return family is not None
