"""`duetime compile`: do now what the first run of each command and role would."""

import os
from typing import Annotated

import typer

from pipeline.errors import DuetimeError
from pipeline.progress import note

app = typer.Typer()


@app.command("compile")
def compile_kernels(
    portable: Annotated[
        bool, typer.Option("--portable", help="For other machines with a processor of this family.")
    ] = False,
) -> None:
    """Compile the solver, the forecaster and the GPS matcher ahead of their first use."""
    if portable and not _aim_at_family():
        note("This processor is of no known family, so each machine will compile for itself.")
        return
    from solver.compiling import compile_all, is_cached
    from solver.signatures import listed

    jobs = listed("pipeline") + listed("solver")
    compile_all(jobs)
    if left := [name for name, signature in jobs if not is_cached((name, signature))]:
        raise DuetimeError(
            f"{len(left)} of {len(jobs)} kernels were not stored, such as {left[0]}: "
            "set NUMBA_CACHE_DIR to a folder that you can write to"
        )
    note(f"All {len(jobs)} kernels are compiled.")


def _aim_at_family() -> bool:
    """numba reads these variables when it is imported."""
    from llvmlite import binding

    from solver.processors import family_of

    if family := family_of(binding.get_process_triple(), binding.get_host_cpu_features().flatten()):
        os.environ.update(NUMBA_CPU_NAME=family, NUMBA_CPU_FEATURES="")
    return family is not None
