"""Writes CSV whose text stays text in a spreadsheet, and that is never left half written."""

import csv
import gzip
import lzma
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
from pyarrow.csv import WriteOptions, write_csv

from pipeline.arrays import Floats
from pipeline.errors import InputError
from pipeline.files.texts import keep_as_text

_COMPRESSORS: dict[str, Any] = {".gz": gzip.open, ".xz": lzma.open}


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """`-` is standard output; .gz and .xz are compressed. None is an empty cell."""
    as_text = lru_cache(1 << 16)(keep_as_text)
    with _output(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def write_pairs(
    path: Path, header: Sequence[str], ids: Sequence[str], grids: Sequence[Floats]
) -> None:
    """As `write_table`, far quicker: a row for each two ids, with its cell of each grid."""
    texts = [keep_as_text(one) for one in ids]
    needs_quotes = not set(',"\r\n').isdisjoint("".join(texts))
    options = WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    column = pa.array(texts)
    with _output(path) as file:
        csv.writer(file, lineterminator="\n").writerow(header)
        for row, text in enumerate(texts):
            cells = (pa.array(grid[row], from_pandas=True) for grid in grids)  # NaN is empty
            table = pa.table([pa.repeat(text, len(texts)), column, *cells], list(header))
            write_csv(table, lines := BytesIO(), options)
            file.write(lines.getvalue().decode())


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write. A plain file is replaced once it is whole; a device or a link is not."""
    make_folder(path.parent)
    in_place = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if in_place else path.with_name(f".{path.name}.part")
    try:
        yield draft
        if not in_place:
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not in_place:
            draft.unlink(missing_ok=True)


@contextmanager
def _output(path: Path) -> Iterator[IO[str]]:
    if path == Path("-"):
        yield sys.stdout
        return
    open_file = _COMPRESSORS.get(path.suffix.lower(), open)
    with replacing(path) as draft, open_file(draft, "wt", encoding="utf-8", newline="") as file:
        yield file
