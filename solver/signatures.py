"""The argument types that kernels are called with, known before any is called.

Otherwise a kernel's types show only when the one before it has run, and no two can be compiled at
once. A package lists its own in signatures.json, in stages: kernels that are needed together.
`python -m tests.kernels --list` writes the lists. A stale one costs only time.
"""

import ast
import json
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.np.numpy_support import as_dtype

from solver.references import Reference

Job = tuple[str, tuple[Any, ...]]  # "module:kernel", and the types of its arguments


def list_of(package: str) -> Path:
    return Path(import_module(package).__file__ or "").with_name("signatures.json")


def listed(package: str) -> list[Job]:
    """Stage by stage, and in each the largest first."""
    return [job for entries in _stages(package).values() for job in _jobs(entries)]


def with_its_stage(job: Job) -> list[Job]:
    for entries in _stages(job[0].partition(":")[0].partition(".")[0]).values():
        if any(name == job[0] for name, _ in entries) and job in (jobs := list(_jobs(entries))):
            return jobs
    return [job]


def to_plain(kind: Any) -> Any:
    """A numba type, as JSON."""
    if isinstance(kind, types.Array):
        return ["array", str(as_dtype(kind.dtype)), kind.ndim, kind.layout, kind.mutable]
    if isinstance(kind, Reference):
        return ["reference", to_plain(kind.target)]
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
        case ["reference", target]:
            return Reference(from_plain(target))
        case ["tuple", *members]:
            return types.BaseTuple.from_types(list(map(from_plain, members)))
        case None:
            return types.none
    return from_dtype(np.dtype(ast.literal_eval(plain) if plain[0] in "[{" else plain))


def _stages(package: str) -> dict[str, Any]:
    try:
        return json.loads(list_of(package).read_bytes())
    except (OSError, ValueError):
        return {}


def _jobs(entries: list[Any]) -> Iterator[Job]:
    for name, arguments in entries:
        with suppress(AttributeError, ImportError):  # it names a class or a module that is gone
            import_module(name.partition(":")[0])
            yield name, tuple(map(from_plain, arguments))
