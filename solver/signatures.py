"""The argument types that the solver's kernels are called with, known before any is called.

Otherwise a kernel's types show only when the one before it has run, and no two can be compiled at
once. `python -m tests.kernels --list` writes the list. A stale one costs only time.
"""

import ast
import json
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.np.numpy_support import as_dtype

LIST = Path(__file__).with_name("signatures.json")

Signature = tuple[Any, ...]


def listed(stage: str) -> list[tuple[str, Signature]]:
    """The kernels that a stage of `warm_up` is the first to call, the largest first."""
    found = []
    for name, arguments in _stages().get(stage, []):
        with suppress(AttributeError, ImportError):  # it names a class or a module that is gone
            import_module(name.partition(":")[0])
            found.append((name, tuple(map(from_plain, arguments))))
    return found


def stage_of(name: str, signature: Signature) -> str | None:
    return next((stage for stage in _stages() if (name, signature) in listed(stage)), None)


def to_plain(kind: Any) -> Any:
    """A numba type, as JSON."""
    if isinstance(kind, types.Array):
        return ["array", str(as_dtype(kind.dtype)), kind.ndim, kind.layout, kind.mutable]
    if owner := getattr(kind, "instance_class", None):
        return ["named", owner.__module__, owner.__name__, *map(to_plain, kind)]
    if isinstance(kind, types.Tuple | types.UniTuple):
        return ["tuple", *map(to_plain, kind)]
    return None if kind == types.none else str(as_dtype(kind))


def from_plain(plain: Any) -> Any:
    match plain:
        case ["array", element, dimensions, layout, mutable]:
            return types.Array(from_plain(element), dimensions, layout, readonly=not mutable)
        case ["named", module, name, *members]:
            owner = getattr(import_module(module), name)
            return types.BaseTuple.from_types(list(map(from_plain, members)), owner)
        case ["tuple", *members]:
            return types.BaseTuple.from_types(list(map(from_plain, members)))
        case None:
            return types.none
    return from_dtype(np.dtype(ast.literal_eval(plain) if plain[0] in "[{" else plain))


def _stages() -> dict[str, Any]:
    try:
        return json.loads(LIST.read_bytes())
    except (OSError, ValueError):
        return {}
