"""How the evaluations' results are printed."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pipeline.cli.wording import printable

if TYPE_CHECKING:
    from pipeline.evaluation.backtest import Result
    from pipeline.evaluation.tallies import Band, Lateness, Share, Standing
    from pipeline.evaluation.trip_backtest import TripScore

_BAR = 40


def show_forecast(results: Sequence[Result], as_json: bool) -> None:
    if as_json:
        print(json.dumps([_plain(one) for one in results]))
        return
    best = {
        minutes: min(
            one.mae_s for one in results if one.horizon_min == minutes and one.method != "forecast"
        )
        for minutes in {one.horizon_min for one in results}
    }
    rows = [
        [f"{one.horizon_min} min", one.method, f"{one.bins:,}"]
        + [f"{value:.2f}" for value in (one.mae_s, one.rmse_s, one.crps_s)]
        + (
            []
            if one.coverage_90 is None
            else [f"{one.coverage_90:.1%}"]
            + [_gain(error, best[one.horizon_min]) for error in (one.mae_s, one.median_mae_s)]
        )
        for one in results
    ]
    header = ["horizon", "method", "bins", "MAE, s", "RMSE, s", "CRPS, s", "in 90%", "MAE gain"]
    _table([*header, "of the median"], rows, text_columns=2)
    print("\nGains are over the best rule. Errors are of the forecast's mean, which routes add up.")


def show_trips(setting: Mapping[str, Any], scores: Sequence[TripScore], as_json: bool) -> None:
    from pipeline.evaluation.trip_backtest import QUANTILES

    if as_json:
        print(json.dumps({**setting, "scores": [one._asdict() for one in scores]}))
        return
    print(
        f"Trips from {setting['from']} to {setting['until']}, after learning from "
        f"{setting['learned_from_trips']:,} ({setting['trips_with_an_errand']:,} with an errand)."
    )
    for reason, count in setting["skipped"].items():
        print(printable(f"Skipped {count:,}: {reason}."))
    print("\nThe median's error, and the share that arrived within the time for each chance:\n")
    rows = [
        [
            one.method if one.group == "all" else f"  {one.group}",
            f"{one.trips:,}",
            f"{one.mape:.1%}",
        ]
        + [f"{share:.1%}" for share in (one.arrived_within or {}).values()]
        for one in scores
    ]
    _table(["", "trips", "MAPE", *(f"{one:.0%}" for one in QUANTILES)], rows, text_columns=1)


def show_calibration(
    setting: Mapping[str, Any], models: Mapping[str, Sequence[Band]], as_json: bool
) -> None:
    from pipeline.evaluation.tallies import BANDS

    if as_json:
        print(
            json.dumps(
                {**setting, "bands": {name: list(map(_plain, models[name])) for name in models}}
            )
        )
        return
    print(f"{_heading(setting)}\nDependence: {setting['dependence']}.\n")
    rows = [
        [
            name,
            f"{band.start:.0%} to {band.start + 1 / BANDS:.0%}",
            f"{band.trips:,}",
            f"{band.promised:.1%}",
            _share(band.observed),
            f"{100 * (band.observed.value - band.promised):+.1f}",
        ]
        for name, bands in models.items()
        for band in bands
    ]
    _table(
        ["model", "band", "trips", "promised", "on time (95% interval)", "points"],
        rows,
        text_columns=2,
    )


def show_routing(
    setting: Mapping[str, Any],
    standings: Sequence[Standing],
    lateness: Mapping[str, Sequence[Lateness]],
    histogram: Mapping[str, int],
    as_json: bool,
) -> None:
    if as_json:
        late = {name: list(map(_plain, rows)) for name, rows in lateness.items()}
        tables = {"strategies": list(map(_plain, standings)), "late": late, "time_saved": histogram}
        print(json.dumps({**setting, **tables}))
        return
    print(f"{_heading(setting)}\nFaster, slower and same are against (c), by more than a second.\n")
    rows = [
        [
            one.strategy,
            _share(one.on_time),
            _points(one.gain),
            f"{one.mean_s:.0f}",
            *(f"{share:.3f}" for share in (one.faster, one.slower, one.same)),
        ]
        for one in standings
    ]
    header = [
        "strategy",
        "on time (95% interval)",
        "points over (a)",
        "mean, s",
        "faster",
        "slower",
        "same",
    ]
    _table(header, rows, text_columns=1)
    print(f"\nLate trips. For (i), {1 - setting['promised']:.1%} were expected.")
    show_lateness(lateness["all"])
    if lateness["incident"]:
        print(f"\nThe {setting['incident_trips']:,} trips whose usual route meets an incident")
        show_lateness(lateness["incident"])
    print("\nTime that (f) saved against (c)")
    for label, count in histogram.items():
        bar = "#" * round(_BAR * count / max(*histogram.values(), 1))
        print(f"{label:>16} {count:>7,} {bar}".rstrip())


def show_lateness(rows: Sequence[Lateness]) -> None:
    header = ["strategy", "late", "points over (g)", "points over (h)", "faster", "slower", "same"]
    cells = [
        [
            one.strategy,
            f"{one.late:.1%}",
            *map(_points, (one.over_usual, one.over_rerouted)),
            *(f"{share:.3f}" for share in (one.faster, one.slower, one.same)),
        ]
        for one in rows
    ]
    _table(header, cells, text_columns=1)


def _points(gain: Share) -> str:
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(*(100 * x for x in gain))


def _heading(setting: Mapping[str, Any]) -> str:
    text = "{trips:,} trips in {traffic} traffic on {segments:,} segments, {from} to {until}."
    return text.format_map(setting)


def _gain(error: float, baseline: float) -> str:
    return f"{1 - error / baseline:.1%}" if baseline else ""


def _share(share: Share) -> str:
    return f"{share.value:.1%} ({100 * share.low:.1f} to {100 * share.high:.1f})"


def _plain(row: Any) -> Any:
    return (
        {name: _plain(value) for name, value in row._asdict().items()}
        if hasattr(row, "_asdict")
        else row
    )


def _table(header: list[str], rows: list[list[str]], *, text_columns: int) -> None:
    rows = [header, *(row + [""] * (len(header) - len(row)) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if at < text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
