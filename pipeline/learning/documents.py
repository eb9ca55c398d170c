"""A model's parts as plain arrays and JSON, in a zip archive. docs/model-file.md is the format."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from tokenize import TokenError
from typing import IO, Any, TypeVar, get_type_hints

import msgspec
import numpy as np

from pipeline.arrays import Bools, Floats, Ints
from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.packing import Unpacking, open_zip

T = TypeVar("T")

_MANIFEST = "model.json"
_TYPES = {
    Floats: ("float32", "float64"),
    Ints: ("int8", "int16", "int32", "int64"),
    Bools: ("bool",),
}
# zipfile, and numpy's reader of headers, raise each of these for some damage.
_FAILURES = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError, TokenError)


def fields_of(part: Any) -> dict[str, Any]:
    """A dataclass as nested dictionaries."""
    values = {one.name: getattr(part, one.name) for one in fields(part)}
    return {name: fields_of(one) if is_dataclass(one) else one for name, one in values.items()}


def from_fields(kind: type[T], values: Mapping[str, Any]) -> T:
    """Fields that a later release adds take their defaults, and unknown ones are left out."""
    hints = get_type_hints(kind)
    return kind(
        **{name: _typed(name, one, hints[name]) for name, one in values.items() if name in hints}
    )


def _typed(name: str, value: Any, hint: Any) -> Any:
    if is_dataclass(hint) and isinstance(hint, type):
        return from_fields(hint, value)
    if hint in _TYPES:
        if not isinstance(value, np.ndarray) or value.dtype.name not in _TYPES[hint]:
            raise ValueError(f"{name} must be an array of {' or '.join(_TYPES[hint])}")
        return value
    try:
        return msgspec.convert(value, hint)
    except msgspec.ValidationError as error:
        raise ValueError(f"{name}: {error}") from None


def write_archive(file: IO[bytes], document: Mapping[str, Any]) -> None:
    """Each array becomes a .npy member, which the JSON names in its place."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def stored(value: Any, path: str) -> Any:
            if isinstance(value, np.ndarray):
                with archive.open(f"{path}.npy", "w", force_zip64=True) as member:
                    np.save(member, value, allow_pickle=False)
                return {"$array": [f"{path}.npy"]}
            if isinstance(value, Mapping):
                return {
                    name: stored(one, f"{path}/{name}".lstrip("/")) for name, one in value.items()
                }
            return value

        manifest = json.dumps(stored(document, ""), allow_nan=False)
        archive.writestr(zipfile.ZipInfo(_MANIFEST), manifest, zipfile.ZIP_DEFLATED)


def read_archive(file: IO[bytes]) -> dict[str, Any]:
    unpacking = Unpacking("it", remedy="write it again with `duetime learn`")
    unpacking.take_in(file.seek(0, io.SEEK_END))
    with _naming_damage(), open_zip(file, unpacking) as archive:
        if unpacking.unpacked_bytes > limits.MAX_MODEL_BYTES:
            raise InputError(
                f"it unpacks to over {limits.MAX_MODEL_BYTES // 2**30} GiB, the limit: "
                "learn from a smaller map"
            )
        # Each is read once, or else a short JSON could ask for any amount of memory.
        unread = {member.filename: member for member in archive.infolist()}

        def read(name: str) -> bytes:
            with archive.open(member := unread.pop(name)) as stream:
                return stream.read(member.file_size + 1)

        def loaded(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            # A list, which no vehicle of that name could have for its pace.
            if isinstance(value.get("$array"), list):
                return _array(read(value["$array"][0]))
            return {name: loaded(one) for name, one in value.items()}

        document = loaded(msgspec.json.decode(read(_MANIFEST)))
    if not isinstance(document, dict):
        raise InputError("it is not a duetime model")
    return document


def _array(data: bytes) -> Any:
    """numpy would allocate whatever size the header claims."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an array is not in version 1.0 of the .npy format")
    shape, by_column, kind = np.lib.format.read_array_header_1_0(stream)
    if kind.kind not in "biuf":
        raise ValueError("an array does not hold plain numbers")
    if math.prod(shape) * kind.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not of the size that its header declares")
    values = np.frombuffer(data, kind, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if by_column else "C").astype(
        kind.newbyteorder("="), order="C"
    )


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"it is not a duetime model, or it is damaged: it lacks {error}") from None
    except (
        *_FAILURES,
        IndexError,
        TypeError,
        ValueError,
        OverflowError,
        msgspec.DecodeError,
    ) as error:
        raise InputError(f"it is not a duetime model, or it is damaged: {error}") from None
