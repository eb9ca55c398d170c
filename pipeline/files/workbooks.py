"""A workbook's sheets as CSV, so that titles, totals and headings are dealt with in one place.

They are read in a process of their own, with a cap on its memory. calamine allocates the whole
rectangle that a sheet's cells span, and ends its process if it cannot.
"""

import csv
import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.cells import cell_text
from pipeline.files.wording import one_line

_INDEX, _BOOK = "sheets.json", "book"
_OUT_OF_MEMORY = re.compile("memory allocation|MemoryError|Cell limit")


def save_sheets(
    name: str, book: IO[bytes], unpacked_bytes: int, folder: Path
) -> dict[str, Path | None]:
    """The sheets that are not empty, by title: each one's file, or None if it is hidden."""
    size = (folder / _BOOK).write_bytes(book.read())
    cap = limits.FREE_WORKBOOK_BYTES + limits.MAX_WORKBOOK_RATIO * max(size, unpacked_bytes)
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__, folder, str(cap)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "RUST_BACKTRACE": "0"},
    )
    told = done.stderr.decode(errors="replace").strip()
    if done.returncode and _OUT_OF_MEMORY.search(told):
        raise InputError(
            f"{name} takes over {cap // 10**6:,} MB to read, the limit for a workbook of its size: "
            "delete any stray cell far from its table, or save it as CSV"
        )
    if done.returncode:
        cause = one_line(told.rpartition("\n")[2].split(": ", 1)[-1]) or "it is damaged"
        raise InputError(f"{name} cannot be read as a workbook: {cause}")
    files = json.loads((folder / _INDEX).read_text())
    return {title: file and folder / file for title, file in files.items()}


def _write_sheets(folder: Path, cap_bytes: int) -> None:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with suppress(ImportError, ValueError):  # Windows has no such cap, and macOS may refuse it
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (cap_bytes, cap_bytes))
    with (folder / _BOOK).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    files: dict[str, str | None] = {}
    for number, sheet in enumerate(book.sheets_metadata):
        if sheet.visible != SheetVisibleEnum.Visible:
            files[sheet.name] = None
        elif rows := book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False):
            files[sheet.name] = f"{number}.csv"
            with (folder / f"{number}.csv").open("w", encoding="utf-8", newline="") as text:
                csv.writer(text).writerows(
                    [(cell_text(cell) or "").replace("\n", " ") for cell in row] for row in rows
                )
    (folder / _INDEX).write_text(json.dumps(files))


if __name__ == "__main__":
    _write_sheets(Path(sys.argv[1]), int(sys.argv[2]))
