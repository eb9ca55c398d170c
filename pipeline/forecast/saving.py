"""A fitted model as bytes. It is only a cache: one that cannot be read is fitted again."""

import io
import pickle
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import zstandard

from pipeline.forecast.district_model import DistrictModel

# Reading a model must not run whatever code a row in the database names.
_DATA_MODULES = ("pipeline.forecast.", "scipy.sparse._csr")
_DATA_NAMES = {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


def _stamp() -> bytes:
    """Differs if the forecasting code, or a library that a model holds parts of, has changed."""
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return f"{zlib.crc32(code)} {np.__version__} {scipy.__version__}\n".encode()


_STAMP = _stamp()


def to_bytes(model: DistrictModel) -> bytes:
    return _STAMP + zstandard.compress(pickle.dumps(model, protocol=5), 1)


def from_bytes(saved: bytes) -> DistrictModel | None:
    if bytes(saved[: len(_STAMP)]) != _STAMP:
        return None
    try:
        return _Reader(io.BytesIO(zstandard.decompress(saved[len(_STAMP) :]))).load()
    except (pickle.UnpicklingError, zstandard.ZstdError):
        return None


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _DATA_NAMES:
            return super().find_class(module, name)
        if module.startswith(_DATA_MODULES) and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a model")
