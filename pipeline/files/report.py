"""What went wrong in one file: skipped rows by reason, and what had to be assumed."""

from collections import Counter

import numpy as np

from pipeline.arrays import Ints
from pipeline.errors import InputError
from pipeline.files.wording import one_line
from pipeline.progress import note


class NoUsableRowError(InputError):
    """Every row of a file was skipped."""


class Report:
    def __init__(self, name: str, *, strict: bool = False, unit: str = "line") -> None:
        self.name, self.unit = name, unit
        self.skipped: Counter[str] = Counter()
        self._told: Counter[str] = Counter()
        self._strict = strict
        self._first: dict[str, str] = {}
        self._said: set[str] = set()

    def error(self, line: int, cause: str) -> InputError:
        return InputError(one_line(f"{self.name}, {self.unit} {line}: {cause}"))

    def skip(self, reason: str, lines: Ints | list[int], value: object = None) -> None:
        """`value` is the first line's."""
        if len(lines):
            self.skipped[reason] += len(lines)
            shown = "" if value is None else f", {str(value)[:60]!r}"
            self._first.setdefault(reason, f"{self.unit} {np.min(lines)}{shown}")

    def refuse(self, reason: str, lines: Ints | list[int], value: object = None) -> None:
        """Skip rows that are wrong, or stop at them if the table is strict."""
        if self._strict and len(lines):
            shown = "" if value is None else f" ({str(value)[:60]!r})"
            raise self.error(int(lines[0]), reason + shown)
        self.skip(reason, lines, value)

    def for_file(self, name: str, *, strict: bool, unit: str = "line") -> "Report":
        """A report on one of several files. What holds for many of them is said once."""
        report = Report(name, strict=strict, unit=unit)
        report._said = self._said
        return report

    def assume(self, what: str) -> None:
        if what not in self._said:
            self._said.add(what)
            note(f"{self.name}: {what}")

    def include(self, other: "Report") -> None:
        """Count the rows that another report has already told of."""
        self.skipped += other.skipped
        self._told += other.skipped

    def close(self, rows_kept: int) -> None:
        causes = [
            f"{count:,} row{'s' * (count > 1)}: {reason} (first at {self._first[reason]})"
            for reason, count in (self.skipped - self._told).most_common()
        ]
        if causes and not rows_kept:
            raise NoUsableRowError(f"{self.name} has no usable row. Skipped {'; '.join(causes)}")
        for cause in causes:
            if (told := f"{self.name}: skipped {cause}") not in self._said:
                self._said.add(told)
                note(told)
