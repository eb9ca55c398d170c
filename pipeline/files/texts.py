"""Cells as clean text."""

import re
import unicodedata
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Ints
from pipeline.files import limits
from pipeline.files.code_pages import mend_text
from pipeline.files.report import Report

# A spreadsheet would run these. An id such as -4711 or -12f is harmless, and stays as it is.
_FORMULA = re.compile(r"'*(?:[=@]|[+-](?!\d[\w.#:-]*$))")
_BLANKS = pa.array(["na", "n/a", "#n/a", "nan", "null", "none", "nat", "-", "--", "\\n"])


def clean_texts(
    cells: Sequence[str | None], column: str, lines: Ints, report: Report
) -> pa.StringArray:
    """Trimmed, in one Unicode form, and null where empty."""
    try:
        texts = pa.array(cells, pa.string())
    except UnicodeEncodeError:
        texts = pa.array(_mended(cells, column, lines, report), pa.string())
    if isinstance(texts, pa.ChunkedArray):
        raise report.error(lines[0], f"{column} holds over 2 GB of text in the rows from here")
    plain = pc.all(pc.string_is_ascii(texts), min_count=0).as_py()
    if not plain or pc.any(pc.starts_with(texts, "'")).as_py():
        texts = pa.array([text and _unusual(text) for text in texts.to_pylist()], pa.string())
    texts = pc.utf8_trim(texts, " \t\n\xa0\u202f\u3000\ufeff\0")
    return pc.if_else(pc.equal(texts, ""), None, texts)


def without_blanks(texts: pa.StringArray) -> pa.StringArray:
    """For numbers and times, where n/a and its kin mean no value."""
    return pc.if_else(pc.is_in(pc.ascii_lower(texts), _BLANKS), None, texts)


def abridged(texts: pa.StringArray) -> pa.StringArray:
    """For numbers and times. One that is too long stays unreadable, and is quick to find so."""
    is_long = pc.greater(pc.utf8_length(texts), limits.MAX_VALUE_CHARACTERS)
    if not pc.any(is_long).as_py():
        return texts
    starts = pc.utf8_slice_codeunits(texts, 0, 20)
    return pc.if_else(is_long, pc.binary_join_element_wise(starts, "[...]", ""), texts)


def keep_as_text(text: str) -> str:
    """For a cell that we write. The apostrophe is taken off again when we read it."""
    return "'" + text if _FORMULA.match(text.lstrip()) else text


def _unusual(text: str) -> str:
    escaped = text.startswith("'") and _FORMULA.match(text, 1)
    return unicodedata.normalize("NFC", text[1:] if escaped else text).replace("\xa0", " ")


def _mended(
    cells: Sequence[str | None], column: str, lines: Ints, report: Report
) -> list[str | None]:
    mended = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            # JSON can spell half a surrogate pair, which is no character at all.
            mended.append(cell and mend_text(cell).encode(errors="replace").decode())
        except ValueError as error:
            raise report.error(line, f"{column} {error}") from None
    report.assume("not UTF-8, so read as Windows-1252; DUETIME_ENCODING names another code page")
    return mended
