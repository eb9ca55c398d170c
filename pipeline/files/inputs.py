"""What may be given as a table, and the files, zip members and sheets that it stands for."""

import glob
import io
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.frames import Frame
from pipeline.files.layout import OtherTableError
from pipeline.files.packing import is_hidden
from pipeline.files.source import (
    STDIN,
    Source,
    naming_failures,
    open_file,
    open_stream,
    zip_members,
)
from pipeline.files.workbooks import save_sheets
from pipeline.progress import note

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NO_TABLES = (".pdf", ".png", ".jpg", ".jpeg", ".md", ".html", ".doc", ".docx", ".py", ".crc")


@dataclass(frozen=True)
class Download:
    """A file's content that is already in memory."""

    name: str
    content: bytes


FileName = str | os.PathLike[str]
TableInput = FileName | Sequence[FileName] | Download | Frame


@dataclass(frozen=True)
class Part:
    """One table's worth of a file. It can be opened until the next part is asked for."""

    name: str
    stem: str  # names the vehicle of a file that has no ids; no two parts share one
    open: Callable[[], AbstractContextManager[Source]]
    is_named: bool  # by the user, and not just found in a folder, a zip or a workbook
    is_sheet: bool = False


def paths_of(given: Any) -> list[Path] | None:
    """None for what is no path, nor a list of them."""
    several = given if isinstance(given, list | tuple) else [given]
    if several and all(isinstance(one, str | os.PathLike) for one in several):
        return [Path(one) for one in several]
    return None


def name_of(given: TableInput) -> str:
    """For messages."""
    if isinstance(given, Download):
        return given.name
    paths = paths_of(given)
    return ", ".join(map(str, paths)) if paths else "the data frame"


def files_of(paths: Sequence[Path]) -> dict[Path, bool]:
    """Each file once, with folders and patterns spelled out, and whether it was named itself."""
    files: dict[Path, tuple[Path, bool]] = {}
    for path in paths:
        is_pattern = not os.path.lexists(path) and glob.escape(str(path)) != str(path)
        found = sorted(glob.glob(str(path), recursive=True)) if is_pattern else [str(path)]  # noqa: PTH207
        inside = [file for one in found for file in _inside(Path(one))]
        if not inside:
            raise InputError(f"no file matches {path}" if is_pattern else f"{path} has no files")
        for file in inside:
            files.setdefault(file.resolve(), (file, file == path))
    return dict(files.values())


def parts_of(given: Sequence[Path] | Download, encoding: str | None) -> Iterator[Part]:
    stems: set[str] = set()
    for whole in _wholes(given, encoding):
        for part in _unpacked(whole, encoding, 0):
            stem = part.name if part.stem in stems else part.stem
            stems.add(stem)
            yield replace(part, stem=stem)


def _inside(path: Path) -> list[Path]:
    if path == STDIN or not path.is_dir():
        return [path]
    files = sorted(one for one in path.rglob("*") if one.is_file())
    return [one for one in files if not is_hidden(str(one.relative_to(path)))]


def _wholes(given: Sequence[Path] | Download, encoding: str | None) -> Iterator[Part]:
    if isinstance(given, Download):
        yield Part(given.name, _stem(given.name), _in_memory(given, encoding), is_named=True)
        return
    for path, is_named in files_of(given).items():
        name = "standard input" if path == STDIN else str(path)
        yield Part(name, _stem(name), partial(open_file, path, encoding), is_named)


def _unpacked(whole: Part, encoding: str | None, depth: int) -> Iterator[Part]:
    if not whole.is_named and whole.name.lower().endswith(_NO_TABLES):
        note(f"Left out {whole.name}, which is no table.")
        return
    try:
        with whole.open() as source:
            if not source.is_zip and not source.head.startswith(_OLD_WORKBOOK):
                yield replace(whole, open=partial(_opened, source))
            elif members := zip_members(source) if source.is_zip else []:
                if depth == limits.MAX_ZIP_DEPTH:
                    raise InputError(
                        f"{whole.name} lies in {depth} other zips, the limit: unpack it"
                    )
                for member in members:
                    name = f"{whole.name}/{member.name}"
                    opener = partial(open_stream, name, member.open, encoding, source.unpacking)
                    part = Part(name, _stem(name), opener, whole.is_named and len(members) == 1)
                    yield from _unpacked(part, encoding, depth + 1)
            else:
                yield from _sheets(whole, source)
    except OtherTableError as error:
        if whole.is_named:
            raise
        note(f"Left out: {error}.")


def _sheets(whole: Part, source: Source) -> Iterator[Part]:
    with tempfile.TemporaryDirectory() as folder:
        book, unpacked_bytes = source.seekable_stream(), source.unpacking.unpacked_bytes
        saved = save_sheets(whole.name, book, unpacked_bytes, Path(folder))
        for title in (title for title, path in saved.items() if path is None):
            note(f"Left out the hidden sheet {title!r} of {whole.name}.")
        if not (sheets := {title: path for title, path in saved.items() if path}):
            raise OtherTableError(f"{whole.name} is empty")
        for title, path in sheets.items():
            part = whole
            if len(sheets) > 1:
                part = Part(f"{whole.name} [{title}]", f"{whole.stem}-{title}", whole.open, False)
            opener = partial(open_stream, part.name, partial(path.open, "rb"), None)
            yield replace(part, open=opener, is_sheet=True)


def _in_memory(
    file: Download, encoding: str | None
) -> Callable[[], AbstractContextManager[Source]]:
    return partial(
        open_stream, file.name, lambda: io.BufferedReader(io.BytesIO(file.content)), encoding
    )


@contextmanager
def _opened(source: Source) -> Iterator[Source]:
    with naming_failures(source.name):
        yield source


def _stem(name: str) -> str:
    return Path(name).name.partition(".")[0] or "track"
