"""`duetime status`: is it running, is it keeping up, and are its forecasts any good."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from pipeline.cli.connect import DataDir, running_settings
from pipeline.cli.options import AsJson
from pipeline.cli.wording import duration

if TYPE_CHECKING:
    from pipeline.streams.status import Status

app = typer.Typer()

_RATE_OVER_S = 0.5
_BASES = {
    "forecast": "live traffic",
    "profile": "profiles: there is no fresh forecast from live traffic",
    "network": "the network's own times: nothing has been observed yet",
}


@app.command()
def status(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """Show workers, lag, the forecast's age and its scores."""
    import msgspec

    from pipeline.store.database import Database
    from pipeline.store.migrations import migrate
    from pipeline.streams.status import StatusReader

    settings = running_settings("status", data_dir=data_dir)
    with Database(settings) as database, StatusReader(settings, database) as reader:
        migrate(database)
        found = reader.read()
        if found.lag:
            time.sleep(_RATE_OVER_S)
            found = reader.read()
    print(msgspec.json.encode(found).decode() if as_json else "\n".join(_lines(found)))


def _lines(found: Status) -> Iterator[str]:
    from schemas import topics
    from schemas.times import to_rfc3339

    forecast = "none yet"
    if found.forecast_time is not None:
        forecast = f"{to_rfc3339(found.forecast_time)}, {duration(found.forecast_age_s or 0)} old"
    facts = {
        "Workers": ", ".join(f"{count} {role}" for role, count in found.workers.items()) or "none",
        "Network": f"{found.segments:,} segments",
        "Traffic time": to_rfc3339(round(found.event_time)),
        "Watermark": "none yet" if found.watermark is None else to_rfc3339(round(found.watermark)),
        "Forecast": forecast,
        "Routes rest on": _BASES[found.basis],
        "Learning": "under way, so answers may change" if found.learning else "up to date",
        "Past trips": f"{found.past_trips:,} learned from",
        "Dependence": found.links,
        "Trips under way": f"{found.trips_under_way:,}",
        "Records a second": f"{found.records_per_s or 0:,.0f}",
        "Dead letters": f"{found.dead_letters:,}",
    } | {name.capitalize(): f"{count:,}" for name, count in found.counts.items()}
    yield from (f"{name:<17} {value}" for name, value in facts.items())
    yield f"\n{'topic':<17}{'records':>14}{'lag, messages':>16}"
    for topic in (*topics.INPUTS, topics.ROUTE_DECISIONS):
        lag = f"{found.lag[topic.name]:,}" if topic.name in found.lag else ""
        yield f"{topic.name:<17}{found.records.get(topic.name, 0):>14,}{lag:>16}"
    if found.scores:
        yield f"\n{'last day, horizon':<17}{'bins scored':>14}{'MAE':>16}{'in 90% interval':>18}"
    for one in found.scores:
        horizon = f"{one.horizon_min} min"
        yield f"{horizon:<17}{one.bins:>14,}{one.mae_s:>14.1f} s{one.coverage_90:>18.1%}"
    yield from (f"\nProblem: {problem}" for problem in found.problems)
