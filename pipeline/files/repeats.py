"""Finds rows that were seen before, by their 64-bit hashes, in bounded memory."""

import tempfile

import numpy as np

from pipeline.arrays import Bools, Ints

_MAX_IN_MEMORY = 4_000_000


class Repeats:
    def __init__(self) -> None:
        self._runs: list[Ints] = []  # each sorted; the longest first
        self._on_disk: list[Ints] = []

    def are_new(self, hashes: Ints) -> Bools:
        distinct, first = np.unique(hashes, return_index=True)
        for run in (*self._on_disk, *self._runs):
            unseen = run.take(np.searchsorted(run, distinct), mode="clip") != distinct
            distinct, first = distinct[unseen], first[unseen]
        if len(distinct):
            self._add(distinct)
        new = np.zeros(len(hashes), bool)
        new[first] = True
        return new

    def _add(self, run: Ints) -> None:
        while self._runs and len(self._runs[-1]) <= 2 * len(run):
            run = np.sort(np.concatenate([self._runs.pop(), run]), kind="stable")
        if len(run) < _MAX_IN_MEMORY:
            self._runs.append(run)
            return
        with tempfile.TemporaryFile() as file:
            run.tofile(file)
            file.flush()
            self._on_disk.append(np.memmap(file, run.dtype, "r"))
