"""Notes and progress for long work, on stderr so that stdout holds only results."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

Advance = Callable[[int], None]

_LOG_EVERY_S = 10.0


def note(message: str) -> None:
    _console().print(message)


def progress(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Yields a function that adds finished work: a bar on a terminal, else a line now and then."""
    return _bar(label, total) if _on_terminal() else _lines(label, total)


@contextmanager
def compiling(kernels: int) -> Iterator[Advance]:
    """For `solver.watching`."""
    label = f"Compiling {kernels} kernel{'s' * (kernels > 1)} for this machine, which is done once"
    if _on_terminal():
        with _bar(label, kernels) as advance:
            yield advance
    else:
        note(f"{label}.")
        yield lambda _: None


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and _console().is_terminal


@contextmanager
def _lines(label: str, total: int | None) -> Iterator[Advance]:
    done, logged_at = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, logged_at
        done += amount
        if time.monotonic() - logged_at > _LOG_EVERY_S:
            logged_at = time.monotonic()
            note(f"{label}: {done:,}" + (f" of {total:,}" if total else ""))

    yield advance


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[Advance]:
    """Work that begins inside other work gets a line below it."""
    bars = _bars()
    task = bars.add_task(label, total=total)
    bars.start()
    try:
        yield lambda amount: bars.advance(task, amount)
    finally:
        bars.remove_task(task)
        if not bars.tasks:
            bars.stop()


@cache
def _console() -> "Console":
    from rich.console import Console

    # No markup: street names, ids and file names are printed as they are.
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@cache
def _bars() -> "Progress":
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:,}"),
        TimeElapsedColumn(),
        console=_console(),
        transient=True,
        redirect_stdout=False,
    )
