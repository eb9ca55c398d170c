"""A process that compiles kernels into the cache and runs none, and so can skip some work."""

import fcntl
import gc
import itertools
import os
import pickle
import secrets
import time
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from solver import compiling
from solver.compiling import KERNELS
from solver.signatures import Job

# A process that holds a kernel's lock for longer is taken to be frozen.
_PATIENCE_S = 120


def serve(orders: IO[bytes]) -> None:
    """Several may have the same orders, or overlapping ones: locks deal the kernels out."""
    gc.disable()
    compiling.keep_in_this_process()
    parent, modules = pickle.load(orders)
    for module in modules:
        import_module(module)
    jobs = pickle.load(orders)
    KERNELS[jobs[0][0]].targetctx.refresh()
    _skip_unused_work()
    give_up = time.monotonic() + _PATIENCE_S
    while jobs and time.monotonic() < give_up:
        jobs = [job for job in jobs if os.getppid() == parent and not _compiled(job)]
        time.sleep(0.05 if jobs else 0)
    os._exit(0)  # freeing what numba has built takes a second


def _compiled(job: Job) -> bool:
    """False if another process is at it."""
    kernel = KERNELS[job[0]]
    with kernel._cache.lock_path.open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        if not compiling.is_cached(job):
            with suppress(Exception):  # the list may be stale, and the other kernels still count
                kernel.compile(job[1])
    return True


def _skip_unused_work() -> None:
    """numba optimises and emits each inner function, though its kernel does so with its own copy.

    These are numba's private parts. If they change, this process fails and the caller compiles.
    """
    from llvmlite.binding import create_new_function_pass_manager
    from numba.core import bytecode, codegen, lowering

    library: Any = codegen.JITCodeLibrary
    emit, optimise = library._finalize_final_module, library._optimize_final_module
    kernels = {name.partition(":")[2] for name in KERNELS}

    def emit_only_kernels(self: Any) -> None:
        if self.name in kernels:
            emit(self)
        else:
            self._finalize_dynamic_globals()
            self._finalized = True

    def optimise_only_kernels(self: Any) -> None:
        if self.name in kernels:
            optimise(self)

    def tidy_definitions(self: Any, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        passes, builder = create_new_function_pass_manager(), self._codegen._pass_builder()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, builder)

    replacements = [
        (library, "_finalize_final_module", emit_only_kernels),
        (library, "_optimize_final_module", optimise_only_kernels),
        (library, "_optimize_functions", tidy_definitions),
        (codegen.JITCPUCodegen, "set_env", lambda *_: None),
        (lowering.BaseLower, "create_cfunc_wrapper", lambda *_: None),
        # Symbols are numbered from this, and those of all processes end up side by side.
        (bytecode.FunctionIdentity, "_unique_ids", itertools.count(secrets.randbits(40))),
    ]
    for owner, name, replacement in replacements:
        getattr(owner, name)
        setattr(owner, name, replacement)
