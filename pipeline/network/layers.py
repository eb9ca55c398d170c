"""A Shapefile, a GeoPackage or a FlatGeobuf, through pyogrio."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import shapely

from pipeline.errors import InputError
from pipeline.files.cells import cell_text
from pipeline.files.source import open_file, zip_members
from pipeline.network.features import Feature
from pipeline.network.projections import gis_library, to_degrees
from pipeline.progress import note

_MAGIC = (b"\x00\x00\x27\x0a", b"SQLite format 3", b"fgb\x03")
_ROADS = re.compile(r"road|street|edge|link|(?<![a-z])(?:high)?ways?\b|^lines$", re.IGNORECASE)
_Layer = tuple[str, str]  # what to open, and the layer's name


def holds_layers(path: Path, head: bytes = b"") -> bool:
    return head.startswith(_MAGIC) or bool(_shapefiles(path))


def read_layers(path: Path) -> list[Feature]:
    """The layer of roads, and the points of a layer of their nodes."""
    pyogrio = gis_library("pyogrio", "it is a GIS file")
    try:
        lines, points = [], []
        for file in _shapefiles(path) or [str(path.resolve())]:
            for name, kind in pyogrio.list_layers(file):
                if kind and ("LineString" in kind or "Curve" in kind or kind == "Unknown"):
                    lines.append((file, name))
                elif name in ("nodes", "points"):
                    points.append((file, name))
        layers = [_roads_among(path, lines), *points]
        return [feature for layer in layers for feature in _features(pyogrio, *layer)]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"it cannot be read as a GIS file: {error}") from None


def _shapefiles(path: Path) -> list[str]:
    """In a folder or a zip."""
    if path.is_dir():
        return [
            str(one.resolve()) for one in sorted(path.iterdir()) if one.suffix.lower() == ".shp"
        ]
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return []
    with open_file(path, None) as source:
        names = [member.name for member in zip_members(source)]
    return [f"/vsizip/{path.resolve()}/{name}" for name in names if name.lower().endswith(".shp")]


def _roads_among(path: Path, lines: list[_Layer]) -> _Layer:
    likely = lines if len(lines) == 1 else [one for one in lines if _ROADS.search(one[1])]
    if not lines:
        raise InputError("it has no layer of lines")
    if len(likely) != 1:
        names = ", ".join(name for _, name in lines)
        raise InputError(f"any of its layers {names} may be the roads: save that one by itself")
    if len(lines) > 1:
        note(f"{path}: the roads are taken from the layer {likely[0][1]!r}")
    return likely[0]


def _features(pyogrio: Any, file: str, layer: str) -> Iterator[Feature]:
    about, _, wkb, columns = pyogrio.raw.read(file, layer=layer, force_2d=True)
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    if convert := to_degrees(about["crs"]):
        shapes = shapely.transform(shapes, convert)
    elif not about["crs"] and (abs(shapely.get_coordinates(shapes)) > 180).any():
        raise InputError("it is projected, and does not say how: keep its .prj file beside it")
    keys = about["fields"].tolist()
    rows = zip(shapes, *(column.tolist() for column in columns), strict=True)
    for number, (shape, *values) in enumerate(rows, 1):
        given = zip(keys, map(cell_text, values), strict=True)
        parts = [shapely.get_coordinates(part).tolist() for part in shapely.get_parts(shape)]
        kind = "" if shape is None else shape.geom_type
        yield Feature(number, kind, parts, {key: text for key, text in given if text})
