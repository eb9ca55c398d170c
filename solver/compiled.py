"""How kernels are compiled, and short names for the arrays that they take."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from solver.caching import cached_on_disk

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# numba's own type hints leave out the options used here.
_njit: Any = numba.njit

# Without numba's runtime a function cannot allocate, and so spends nothing on reference counts.
_INNER = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Called from Python: releases the GIL, and is cached on disk."""
    return cached_on_disk(_njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))


def brief_kernel(function: _Function) -> _Function:
    """A kernel of microseconds. It keeps the GIL, since winning that back would take longer."""
    return cached_on_disk(_njit(error_model="numpy", no_cfunc_wrapper=True)(function))


def inner(function: _Function) -> _Function:
    """Called from kernels only."""
    return _widening(_njit(**_INNER)(function))


def inlined(function: _Function) -> _Function:
    """Called from kernels only, and too small to be worth a call."""
    return _widening(_njit(forceinline=True, **_INNER)(function))


def vectorised(function: _Function) -> _Function:
    """An inner loop over finite numbers, which may be reordered into vector instructions."""
    return _widening(_njit(fastmath=True, **_INNER)(function))


def view(function: _Function) -> _Function:
    """Returns a slice of an argument, which an inner function may do only if it is expanded."""
    return _njit(inline="always")(function)


def _widening(dispatcher: Any) -> Any:
    """Take every signed integer as 64 bits: numba compiles again for each width and constant."""
    if template_for := getattr(dispatcher, "get_call_template", None):

        def widened(kind: Any) -> Any:
            return numba.int64 if getattr(kind, "signed", False) else kind

        dispatcher.get_call_template = lambda args, kws: template_for([*map(widened, args)], kws)
    return dispatcher
