"""Notes and progress for long work, on stderr so that stdout holds only results."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_LOG_EVERY_S = 10.0

# No markup: street names, ids and file names are printed as they are.
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def note(message: str) -> None:
    console.print(message)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function that adds finished work: a bar on a terminal, else a line now and then."""
    done, logged_at = 0, time.monotonic()
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.completed:,}"),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    task = bar.add_task(label, total=total)

    def advance(amount: int) -> None:
        nonlocal done, logged_at
        done += amount
        bar.update(task, completed=done)
        if bar.disable and time.monotonic() - logged_at > _LOG_EVERY_S:
            logged_at = time.monotonic()
            note(f"{label}: {done:,}" + (f" of {total:,}" if total else ""))

    if bar.disable:
        yield advance
    else:
        with bar:
            yield advance
