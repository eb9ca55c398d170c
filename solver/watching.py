"""Who is told that kernels are being compiled. The solver itself prints nothing."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

# Entered with the number of kernels. What it yields is called with each count that is done.
Watcher = Callable[[int], AbstractContextManager[Callable[[int], None]]]

_watcher: Watcher | None = None


def watch_compiling(watcher: Watcher) -> None:
    global _watcher
    _watcher = watcher


def watched(kernels: int) -> AbstractContextManager[Callable[[int], None]]:
    return _watcher(kernels) if _watcher else nullcontext(lambda _: None)
