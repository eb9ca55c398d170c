"""A segment's rules in one cell of a table: a JSON array of objects.

Each has `tags`, and may have `at` for a node, or `then` for the rest of a restriction's path.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from pipeline.network.model import MapRule

SHAPE = 'a JSON array like [{"tags": {"maxheight": "3.5"}}]'


def cell_of(rules: Sequence[MapRule], segment_ids: Sequence[str] = ()) -> str | None:
    listed = [
        {"tags": rule["tags"]}
        | ({"at": rule["at"]} if "at" in rule else {})
        | ({"then": [segment_ids[one] for one in rest]} if (rest := rule["segments"][1:]) else {})
        for rule in rules
    ]
    return json.dumps(listed, ensure_ascii=False) if listed else None


def rules_in(cell: str, segment: int, index: Mapping[str, int]) -> list[MapRule]:
    """Raises ValueError, with the cause."""
    try:
        return [_rule(one, segment, index) for one in msgspec.json.decode(cell)]
    except (msgspec.DecodeError, RecursionError, AttributeError, KeyError, TypeError):
        raise ValueError(f"must be {SHAPE}") from None


def _rule(given: dict[str, Any], segment: int, index: Mapping[str, int]) -> MapRule:
    rest = [str(one) for one in given.get("then", ())]
    if unknown := [one for one in rest if one not in index]:
        raise ValueError(f"names the segment {unknown[0]!r}, which is not in the table")
    if others := given.keys() - {"tags", "at", "then"}:
        raise ValueError(f"has {min(others)!r}, where only tags, at and then may stand")
    tags = {key: str(value) for key, value in given["tags"].items()}
    rule = MapRule(segments=[segment, *(index[one] for one in rest)], tags=tags)
    if "at" in given:
        if rest or not 0 < given["at"] <= 1:
            raise ValueError("may have an `at` above 0 and up to 1, but not together with `then`")
        rule["at"] = float(given["at"])
    return rule
