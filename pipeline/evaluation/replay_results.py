"""The files that a replay leaves: trips.csv, moments.csv and summary.json."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from pipeline.arrays import Ints
from pipeline.files.writer import write_table
from pipeline.moments.statistics import BIN_S
from pipeline.simulation.fleet import Outcome
from pipeline.stack.running import Stack
from pipeline.store.activity import read_counters
from pipeline.store.dead_letters import count_dead_letters
from pipeline.store.moments import bin_range, read_moments
from schemas.times import to_rfc3339
from schemas.topics import INPUTS, ROUTE_DECISIONS

_BINS_AT_ONCE = 144


def write_results(
    folder: Path, stack: Stack, outcomes: Mapping[str, Outcome], notes: Mapping[str, Any]
) -> dict[str, Any]:
    """Returns the summary, which ends with `notes`."""
    _write_trips(folder / "trips.csv", outcomes)
    bins_observed = np.zeros(stack.stored.network.segment_count, np.int64)
    header = ["segment_id", "time", "count", "mean_s", "std_s"]
    write_table(folder / "moments.csv", header, _moment_rows(stack, bins_observed))
    counters = stack.database.run(read_counters)
    summary = {
        "trips": len(outcomes),
        "statuses": dict(Counter(outcome.last.status for outcome in outcomes.values())),
        **_promise_against_outcome(outcomes),
        "decisions": counters.get(ROUTE_DECISIONS.name, 0),
        "records": {topic.name: counters[topic.name] for topic in INPUTS if topic.name in counters},
        "dead_letters": stack.database.run(count_dead_letters),
        "moments": int(bins_observed.sum()),
        "segments_observed_share": round(float(np.mean(bins_observed > 0)), 4),
        **_gps_shares(counters),
        **notes,
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


def _write_trips(path: Path, outcomes: Mapping[str, Outcome]) -> None:
    header = ["trip_id", "promised_probability", "travel_time_s", "on_time", "status", "reason"]
    rows = [
        [
            trip_id,
            outcome.first.on_time_probability,
            outcome.travel_time_s,
            "true" if outcome.on_time else "false",
            outcome.last.status,
            outcome.last.reason,
        ]
        for trip_id, outcome in outcomes.items()
    ]
    write_table(path, header, rows)


def _moment_rows(stack: Stack, bins_observed: Ints) -> Iterator[tuple[Any, ...]]:
    ids, bins = stack.stored.network.segment_ids, stack.database.run(bin_range)
    for first in bins[::_BINS_AT_ONCE]:
        moments = stack.database.run(
            partial(
                read_moments, stored=stack.stored, first_bin=first, end_bin=first + _BINS_AT_ONCE
            )
        )
        bins_observed += np.bincount(moments.segment, minlength=len(ids))
        times = {one: to_rfc3339(one * BIN_S) for one in np.unique(moments.bin).tolist()}
        yield from zip(
            [ids[segment] for segment in moments.segment.tolist()],
            [times[one] for one in moments.bin.tolist()],
            [int(count) if count.is_integer() else count for count in moments.count.tolist()],
            # Sums differ in their last digit with the order of arrival.
            moments.mean_s.round(6).tolist(),
            [None if std != std else std for std in moments.std_s.round(6).tolist()],
            strict=True,
        )


def _promise_against_outcome(outcomes: Mapping[str, Outcome]) -> dict[str, float | None]:
    driven = [outcome for outcome in outcomes.values() if outcome.first.status != "rejected"]
    if not driven:
        return {"promised_probability": None, "on_time_share": None}
    return {
        "promised_probability": round(fmean(one.first.on_time_probability for one in driven), 4),
        "on_time_share": round(fmean(one.on_time for one in driven), 4),
    }


def _gps_shares(counters: Mapping[str, int]) -> dict[str, float]:
    if not (received := counters.get("fixes received")):
        return {}
    return {
        f"fixes_{fate}_share": round(counters.get(f"fixes {fate}", 0) / received, 4)
        for fate in ("matched", "parked", "off_road")
    }
