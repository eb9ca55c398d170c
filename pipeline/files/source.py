"""Opens a file or standard input, whatever its compression and encoding, as bytes or as lines."""

import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.code_pages import NOT_UTF8, CodePage, detect_code_page
from pipeline.files.layout import OtherTableError
from pipeline.files.packing import Unpacking, decompressed, is_hidden, open_zip
from pipeline.progress import note

STDIN = Path("-")
SPLIT_JSON = "write one record a line; or for a map, save it as a GeoPackage"
_BLOCK_BYTES = 1 << 21
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
_PREAMBLE = re.compile(r"\A(?:\s|(?:```|//|# ).*)*+")


class Source:
    def __init__(
        self, name: str, stream: Any, encoding: str | None, within: Unpacking | None = None
    ) -> None:
        """`within` is that of the archive that this is a member of."""
        self.name, self.unpacking = name, within or Unpacking(name)
        self._live = not stream.seekable()
        self.stream, self.compression = decompressed(
            stream, self.unpacking, is_outermost=not within
        )
        self._is_packed = bool(within or self.compression)
        self._copy: IO[bytes] | None = None
        self.head: bytes = self.stream.peek(4096)[:4096]
        self.encoding = _marked_encoding(self.head) or encoding or "utf-8"
        self.code_page: CodePage | None = None  # once it has turned out not to be UTF-8
        self.is_zip = self.head.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        # The first characters, after any spaces, comments and code fences.
        self.opening = _PREAMBLE.sub("", self.head.decode(self.encoding, "ignore"))
        self.is_xml = self.opening.startswith("<")
        self.is_json = self.opening.lstrip("[ \t\r\n").startswith("{")
        self.waiting: deque[str] = deque()  # lines that have been read, and not yet taken
        self._lines_read = 0
        self.blocks = self._blocks()  # the text that has not been read into lines

    def close(self) -> None:
        if self._copy:
            self._copy.close()

    def seekable_stream(self) -> IO[bytes]:
        """From its start, for formats that keep their index at the end."""
        if not self._copy and (self._live or self._is_packed):
            self._copy = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the source
            shutil.copyfileobj(self.stream, self._copy)
        file = self._copy or self.stream
        if not self._is_packed:
            self.unpacking.packed_bytes = file.seek(0, io.SEEK_END)
        file.seek(0)
        return file

    def check_fits_whole(self, read: int, remedy: str) -> None:
        """For a document that must be held whole, of which so much has been read."""
        if max(read, self._known_size) > limits.MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{self.name} is one document of over {limits.MAX_DOCUMENT_BYTES // 10**6} MB, "
                f"the limit: {remedy}"
            )

    @cached_property
    def _known_size(self) -> int:
        with suppress(OSError):  # what is in memory has no file
            return 0 if self._is_packed else os.fstat(self.stream.fileno()).st_size
        return 0

    def too_long(self) -> InputError:
        what = "a tag or a text" if self.is_xml else f"line {self._lines_read + 1}"
        return InputError(
            f"{self.name}: {what} has over {limits.MAX_LINE_CHARACTERS:,} characters, the limit: "
            "if the file is sound, shorten that value or leave it out"
        )

    def has_more(self) -> bool:
        """Reads on, if no line is waiting."""
        while not self.waiting and (text := next(self.blocks, None)) is not None:
            # StringIO takes four bytes for each character, which tells on a document in one line.
            first, newline, rest = text.partition("\n")
            self.waiting.extend([first + newline] if text else [])
            self.waiting.extend(io.StringIO(rest, newline="\n"))
            self._lines_read += len(self.waiting)
        return bool(self.waiting)

    def lines(self) -> Iterator[str]:
        while self.waiting or self.has_more():
            yield self.waiting.popleft()

    @property
    def line(self) -> int:
        """The number of the line that was taken last."""
        return self._lines_read - len(self.waiting)

    def _blocks(self) -> Iterator[str]:
        """A pipe gives what it has, so that a slow sender's rows are not kept waiting."""
        read = self.stream.read1 if self._live else self.stream.read
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "strict"
        decoder = codecs.getincrementaldecoder(self.encoding)(errors)
        newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
        ending = ">" if self.is_xml else "\n"  # XML may have no lines
        unfinished, length = list[str](), 0
        while block := read(_BLOCK_BYTES):
            text = newlines.decode(block)
            end = text.find(ending)
            length += len(text) if end < 0 else end
            if length > limits.MAX_LINE_CHARACTERS and not self.is_json:
                raise self.too_long()
            if length > limits.MAX_LINE_CHARACTERS:
                self.check_fits_whole(length, SPLIT_JSON)
            is_last = not self._live and not self.stream.peek(1)
            if end < 0 or is_last:
                unfinished.append(text)
                continue
            whole, _, rest = text.rpartition(ending)
            text, unfinished, length = "".join([*unfinished, whole, ending]), [rest], len(rest)
            yield self._in_code_page(text)
        last = "".join([*unfinished, newlines.decode(b"", final=True)])
        unfinished.clear()
        yield self._in_code_page(last + "\n" if last and not last.endswith("\n") else last)

    def _in_code_page(self, text: str) -> str:
        if text.isascii():
            return text
        if not self.code_page and NOT_UTF8.search(text) and (page := detect_code_page(text)):
            self.code_page = page
            shown = page.name.replace("cp125", "Windows-125")
            note(
                f"{self.name}: not UTF-8, so read as {shown}; "
                "DUETIME_ENCODING names another code page"
            )
        return self.code_page.decode(text) if self.code_page else text


@contextmanager
def open_source(path: Path, encoding: str | None = None) -> Iterator[Source]:
    """Of a zip with one file in it, that file."""
    with open_file(path, encoding) as source:
        members = zip_members(source) if source.is_zip and path.is_file() else []
        if len(members) != 1:
            yield source
            return
        if members[0].name.lower().endswith((".osm", ".pbf")):
            raise InputError(f"{source.name}: osmium does not read zip, so unpack it")
        with open_stream(
            f"{path}/{members[0].name}", members[0].open, encoding, source.unpacking
        ) as member:
            yield member


def open_file(path: Path, encoding: str | None) -> AbstractContextManager[Source]:
    if path == STDIN:
        return open_stream("standard input", lambda: nullcontext(sys.stdin.buffer), encoding)
    return open_stream(str(path), lambda: path.open("rb"), encoding)


@contextmanager
def open_stream(
    name: str, opener: Callable[[], Any], encoding: str | None, within: Unpacking | None = None
) -> Iterator[Source]:
    with (
        naming_failures(name),
        opener() as stream,
        closing(Source(name, stream, encoding, within)) as source,
    ):
        if not source.head:
            raise OtherTableError(f"{name} is empty")
        yield source


@contextmanager
def naming_failures(name: str) -> Iterator[None]:
    """Whatever goes wrong while a file is read becomes an error that names it."""
    try:
        yield
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded ({error}): set DUETIME_ENCODING") from None
    except (EOFError, lzma.LZMAError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is cut short or damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply") from None
    except MemoryError:
        raise InputError(f"{name} is damaged, or too large for the memory that is free") from None


class ZipMember(NamedTuple):
    name: str
    open: Callable[[], Any]


def zip_members(source: Source) -> list[ZipMember]:
    """Its files by name, without hidden ones. A workbook is a zip too, and has none."""
    try:
        archive = open_zip(source.seekable_stream(), source.unpacking)
    except (zipfile.BadZipFile, RuntimeError, ValueError):
        raise InputError(f"{source.name} is a workbook or a zip, cut short or damaged") from None
    if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
        return []

    def open_member(entry: zipfile.ZipInfo) -> Any:
        try:
            return io.BufferedReader(archive.open(entry))
        except (RuntimeError, ValueError) as error:  # a password, an unknown method, or damage
            raise InputError(f"cannot read {source.name}, so unpack it: {error}") from None

    members = [
        ZipMember(entry.filename, partial(open_member, entry))
        for entry in sorted(archive.infolist(), key=lambda entry: entry.filename)
        if not entry.is_dir() and not is_hidden(entry.filename)
    ]
    if not members:
        raise OtherTableError(f"{source.name} is an empty zip")
    return members


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if declared := _DECLARED.match(head):
        with suppress(LookupError, ValueError):
            # A declaration that reads as ASCII is not in UTF-16, whatever it says.
            if b"<?xml".decode(name := declared[1].decode(), "replace") == "<?xml":
                return codecs.lookup(name).name
    if len(head) >= 8 and not any(head[1:8:2]) and all(head[0:8:2]):
        return "utf-16-le"
    if len(head) >= 8 and not any(head[0:8:2]) and all(head[1:8:2]):
        return "utf-16-be"
    return None
