"""The features of a GeoJSON file."""

import json
import math
import re
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.files.cells import cell_text
from pipeline.files.source import Source
from pipeline.network.features import Feature
from pipeline.network.projections import to_degrees

_NEXT_VALUE = re.compile(r"[^\s\x1e]")
_DEPTHS = {"Point": 0, "LineString": 1, "MultiLineString": 2}


def read_geojson(source: Source) -> list[Feature]:
    """Of a FeatureCollection, or of one feature a line."""
    text, decoder, given, crs, at = _whole_text(source), json.JSONDecoder(), [], None, 0
    try:
        while start := _NEXT_VALUE.search(text, at):
            value, at = decoder.raw_decode(text, start.start())
            listed = value.get("features", [value]) if isinstance(value, dict) else value
            given += listed if isinstance(listed, list) else [listed]
            crs = crs or _crs(value)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON: {error}") from None
    features = [_feature(source.name, number, one) for number, one in enumerate(given, 1)]
    if convert := to_degrees(crs):
        for part in (part for feature in features for part in feature.parts if part):
            part[:] = convert(np.array(part)).tolist()
    return features


def _whole_text(source: Source) -> str:
    blocks, length = [], 0
    for block in source.blocks:
        blocks.append(block)
        source.check_fits_whole(length := length + len(block), "save it as a GeoPackage")
    return "".join(blocks)


def _crs(value: Any) -> str | None:
    try:
        return str(value["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        return None


def _feature(name: str, number: int, feature: Any) -> Feature:
    try:
        geometry = feature.get("geometry") or {}
        kind, parts = geometry.get("type"), []
        if kind in _DEPTHS:
            parts = geometry["coordinates"]
            for _ in range(2 - _DEPTHS[kind]):
                parts = [parts]
        points = [[[float(x), float(y)] for x, y, *_ in part] for part in parts]
        given = {"id": feature.get("id")} | (feature.get("properties") or {})
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        cause = "it is not a GeoJSON feature with numeric coordinates"
        raise InputError(f"{name}, feature {number}: {cause}") from None
    if not all(math.isfinite(x + y) for part in points for x, y in part):
        raise InputError(f"{name}, feature {number}: a coordinate is not a number")
    if isinstance(given.get("tags"), dict):
        given = given.pop("tags") | given
    properties = {key: text for key, value in given.items() if (text := cell_text(value))}
    return Feature(number, str(kind or ""), points, properties)
