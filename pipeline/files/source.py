"""Opens a file or standard input, whatever its compression and encoding, as bytes or as lines."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pipeline.errors import InputError

STDIN = Path("-")
_BLOCK_BYTES = 1 << 21
_MAX_LINE = 1 << 28
_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".xz": (rb"\xfd7zXZ", lzma.open),
    ".bz2": (rb"BZh\d1AY", bz2.open),
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
_PREAMBLE = re.compile(r"\A(?:\s|(?:```|//|# ).*)*+")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# Western text has accents among plain letters. Other scripts have whole words of such bytes.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]")


class Source:
    def __init__(self, name: str, stream: Any, encoding: str | None) -> None:
        self.name, self.stream, self.compression = name, stream, ""
        self._live = not stream.seekable()
        for suffix, (magic, decompress) in _COMPRESSIONS.items():
            if re.match(magic, stream.peek(8)):
                self.stream, self.compression = io.BufferedReader(decompress(stream)), suffix
                break
        self.head: bytes = self.stream.peek(4096)[:4096]
        self.encoding = _marked_encoding(self.head) or encoding or "utf-8"
        self.waiting: deque[str] = deque()  # lines that have been read, and not yet taken
        self._lines_read = 0
        self._unread = self._blocks()

    def has_more(self) -> bool:
        """Reads on, if no line is waiting."""
        while not self.waiting and (text := next(self._unread, None)) is not None:
            self.waiting.extend(io.StringIO(text, newline="\n"))
            self._lines_read += len(self.waiting)
        return bool(self.waiting)

    def lines(self) -> Iterator[str]:
        while self.waiting or self.has_more():
            yield self.waiting.popleft()

    @property
    def line(self) -> int:
        """The number of the line that was taken last."""
        return self._lines_read - len(self.waiting)

    @property
    def opening(self) -> str:
        """The first characters, after any spaces, comments and code fences."""
        return _PREAMBLE.sub("", self.head.decode(self.encoding, "ignore"))

    def xml_elements(self, *tags: str) -> Iterator[ElementTree.Element]:
        """Each finished element with one of these tags. Tags lose their namespace."""
        parents: list[ElementTree.Element] = []
        for event, element in self._xml_events():
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                parents.append(element)
            elif parents.pop().tag in tags and parents:
                yield element
                parents[-1].remove(element)

    def _xml_events(self) -> Iterator[Any]:
        parser: Any = ElementTree.XMLPullParser(("start", "end"))
        try:
            for text in self._unread:
                parser.feed(mend_text(text))
                yield from parser.read_events()
            parser.close()
        except ElementTree.ParseError as error:
            raise InputError(f"{self.name} is not sound XML: {error}") from None
        except ValueError as error:
            raise InputError(f"{self.name} {error}") from None
        yield from parser.read_events()

    def _blocks(self) -> Iterator[str]:
        """A pipe gives what it has, so that a slow sender's rows are not kept waiting."""
        read = self.stream.read1 if self._live else self.stream.read
        errors = "surrogateescape" if self.encoding.startswith("utf-8") else "strict"
        decoder = codecs.getincrementaldecoder(self.encoding)(errors)
        newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
        unfinished = ""
        while block := read(_BLOCK_BYTES):
            text, newline, unfinished = (unfinished + newlines.decode(block)).rpartition("\n")
            if len(unfinished) > _MAX_LINE:
                raise InputError(f"{self.name}, line {self.line + 1}: it never ends")
            yield text + newline
        yield unfinished + newlines.decode(b"", final=True)


@contextmanager
def open_source(path: Path, encoding: str | None = None) -> Iterator[Source]:
    name = "standard input" if path == STDIN else str(path)
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else path.open("rb") as stream:
            source = Source(name, stream, encoding)
            if source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                raise InputError(f"{name} is a workbook or a zip: save it as CSV, or unpack it")
            if not source.head:
                raise InputError(f"{name} is empty")
            yield source
    except UnicodeError as error:
        raise InputError(f"{name} cannot be decoded ({error}): set DUETIME_ENCODING") from None
    except (EOFError, lzma.LZMAError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name} is cut short or damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None


def mend_text(text: str) -> str:
    """Text whose bytes were not UTF-8, read as Windows-1252. ValueError if it is not that."""
    if not _NOT_UTF8.search(text):
        return text
    if _NOT_WESTERN.search(text):
        raise ValueError(
            "is neither UTF-8 nor Western European: save the file as UTF-8, or set "
            "DUETIME_ENCODING to its code page, such as cp1251 or gbk"
        )
    return _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if declared := _DECLARED.match(head):
        with suppress(LookupError):
            # A declaration that reads as ASCII is not in UTF-16, whatever it says.
            if b"<?xml".decode(name := declared[1].decode(), "replace") == "<?xml":
                return codecs.lookup(name).name
    if len(head) >= 8 and not any(head[1:8:2]) and all(head[0:8:2]):
        return "utf-16-le"
    if len(head) >= 8 and not any(head[0:8:2]) and all(head[1:8:2]):
        return "utf-16-be"
    return None
