"""Looks up many ids at once."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from pipeline.arrays import Ints

_SLOTS_PER_ID = 8


class IdTable:
    """A large dictionary waits on memory several times for each id; arrays wait for many together.

    Ids are told apart by their 64-bit hashes, which Python keys with a secret in each process.
    """

    def __init__(self, index: Mapping[Any, int]) -> None:
        self._index, self._hashes = index, np.zeros(max(len(index), 1), np.int64)
        self._slots = np.full(1 << (_SLOTS_PER_ID * len(index)).bit_length(), -1, np.int32)
        positions, hashes = np.fromiter(index.values(), np.int32), _hashes(list(index))
        self._hashes[positions] = hashes
        self._slots[hashes & (len(self._slots) - 1)] = positions

    def positions(self, ids: Sequence[Any]) -> Ints:
        """-1 for an id that is unknown."""
        hashes = _hashes(ids)
        found = self._slots[hashes & (len(self._slots) - 1)]
        # Unknown ids, and the few that lost their slot to another.
        missed = np.flatnonzero(self._hashes[found] != hashes).tolist()
        found[missed] = list(map(self._index.get, map(ids.__getitem__, missed), repeat(-1)))
        return found


def _hashes(ids: Sequence[Any]) -> Ints:
    return np.fromiter(map(hash, ids), np.int64, len(ids))
