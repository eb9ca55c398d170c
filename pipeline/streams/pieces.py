"""Cuts a list into pieces of about so many bytes."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def in_pieces(items: list[T], sizes: Iterable[int], full_bytes: int) -> Iterator[list[T]]:
    """A piece ends with the item that fills it."""
    start = filled = 0
    for end, size in enumerate(sizes, 1):
        filled += size
        if filled >= full_bytes or end == len(items):
            yield items[start:end]
            start, filled = end, 0
