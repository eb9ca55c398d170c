"""A cache of compiled code on disk that survives an update in place, and loads quickly.

numba watches only a kernel's own file, though it compiles in functions from others, and it fails
on a cache that names a class which has since been renamed.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite.binding import address_of_symbol
from numba.core import caching
from numba.core.runtime.nrt import rtsys

from solver import compiling, processors


def cached_on_disk(dispatcher: Any) -> Any:
    """Cache a jitted function for as long as no source file in its folder changes."""
    if hasattr(dispatcher, "py_func"):  # it is a plain function under NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # there is no folder for a cache, so every start compiles
            dispatcher._cache = FolderCache(dispatcher)
            compiling.KERNELS[compiling.name_of(dispatcher)] = dispatcher
    return dispatcher


@cache
def _checksum(folder: Path) -> str:
    sources = b"\0".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:16]


class _ReadOnlyLocator(caching.UserProvidedCacheLocator):
    """numba passes over a NUMBA_CACHE_DIR that it cannot write to, as in a read-only image."""

    def ensure_cache_path(self) -> None:
        with os.scandir(self.get_cache_path()):
            pass


class _StoredKernel(caching.CompileResultCacheImpl):
    """Machine code, with the names of the outside functions and variables that it needs."""

    _locator_classes = (  # type: ignore[assignment]
        caching.UserProvidedCacheLocator,
        _ReadOnlyLocator,
        caching.InTreeCacheLocator,
        caching.UserWideCacheLocator,
    )

    def reduce(self, cres: Any) -> Any:
        module = cres.library._get_module_for_linking()
        needs = [
            symbol.name
            for symbol in (*module.functions, *module.global_variables)
            if symbol.is_declaration and not symbol.name.startswith("llvm.")
        ]
        return needs, super().reduce(cres)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        needs, code = payload
        rtsys.initialize(target_context)
        # numba would first load its whole compiler, which takes longer than all the rest.
        if not all(map(address_of_symbol, needs)):
            target_context.refresh()
        return super().rebuild(target_context, code)


class FolderCache(caching.FunctionCache):
    _impl_class: Any = _StoredKernel

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher
        self._checksum = _checksum(Path(dispatcher.py_func.__code__.co_filename).parent)
        # In the files' names, so that those of other sources are never opened.
        self._name_on_disk = f"{self._impl.filename_base}.{self._checksum}"
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._name_on_disk, self._checksum
        )

    @property
    def lock_path(self) -> Path:
        return Path(self.cache_path, f"{self._name_on_disk}.nbl")

    def size_of(self, sig: Any) -> int:
        """The bytes that are stored for a signature, or 0."""
        with suppress(Exception):
            index = self._cache_file._load_index()
            name = next(index[key] for key in self._keys(sig) if key in index)
            return Path(self.cache_path, name).stat().st_size
        return 0

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._load(sig, target_context)
        if found is None and compiling.compile_missing(self._dispatcher, sig):
            found = self._load(sig, target_context)
        return found  # given None, numba compiles it here

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full or read-only disk costs only the next start's time
            super().save_overload(sig, data)
            function = self._name_on_disk.rpartition("-")[0]
            for path in Path(self.cache_path).glob(f"{function}-*.nb[icl]"):
                if self._checksum not in path.name:
                    path.unlink()

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            for key in self._keys(sig):
                if (stored := self._cache_file.load(key)) is not None:
                    return self._impl.rebuild(target_context, stored)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
        return None

    def _keys(self, sig: Any) -> list[Any]:
        """Code for this very processor, or else for a family that it belongs to."""
        _, (triple, name, features), code = self._index_key(
            sig, self._dispatcher.targetctx.codegen()
        )
        targets = [(name, features)]
        if family := processors.family_of(triple, features):
            targets.append((family, ""))
        return [(sig, (triple, *target), code) for target in targets]
