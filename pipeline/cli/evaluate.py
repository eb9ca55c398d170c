"""`duetime evaluate`: how good the forecasts, the probabilities and the routes are on your data."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pipeline.cli import evaluate_trips
from pipeline.cli import evaluation_tables as tables
from pipeline.cli.options import (
    AsJson,
    Columns,
    Files,
    FilesCommand,
    NetworkFile,
    Timezone,
    files_option,
)
from pipeline.errors import InputError

if TYPE_CHECKING:
    from pipeline.evaluation.backtest import Prediction
    from pipeline.evaluation.experiment import Outcomes
    from pipeline.files.options import ReadOptions

group = typer.Typer(no_args_is_help=True, help="Score forecasts, probabilities and routes.")
app = typer.Typer()
app.add_typer(group, name="evaluate")

group.command(cls=FilesCommand)(evaluate_trips.trips)

Flag = typer.Option
Until = Annotated[str | None, Flag("--test-until", metavar="TIME", help="Where the test ends.")]
Hours = Annotated[str | None, Flag(metavar="5-16", help="Count only these local hours.")]
Weekdays = Annotated[bool, Flag("--weekdays", help="Count only Monday to Friday.")]
Predictor = Annotated[str | None, Flag(help="combined (the default), or paper.")]
Plots = Annotated[Path | None, Flag("--plots", metavar="FOLDER", help="Draw the results there.")]


@group.command(cls=FilesCommand)
def forecast(
    network: NetworkFile,
    link_times: Annotated[list[Path], files_option("Recorded travel times.")],
    test_from: Annotated[str, Flag(metavar="TIME", help="Bins from here on are forecast.")],
    predictions: Annotated[Path | None, Flag(help="Write every prediction to this table.")] = None,
    test_until: Until = None,
    hours: Hours = None,
    weekdays: Weekdays = False,
    predictor: Predictor = None,
    plot_folder: Plots = None,
    as_json: AsJson = False,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """A rolling backtest by horizon, against the last value, the profile and a fair rule."""
    from pipeline.evaluation.backtest import Backtest
    from pipeline.evaluation.periods import chosen_bins
    from pipeline.files.dates import parse_time
    from pipeline.files.writer import write_table
    from pipeline.moments.loading import load_link_times
    from pipeline.moments.statistics import BIN_S
    from pipeline.network.load import load_network
    from pipeline.settings import Settings
    from schemas.times import to_rfc3339

    options, settings = _begin(columns, timezone, plot_folder), Settings.load(predictor=predictor)
    start, end = (
        parse_time(test_from, options, "--test-from"),
        _time(test_until, options, "--test-until"),
    )
    is_scored = chosen_bins(hours, weekdays, options.zone)
    roads = load_network(network, options)
    backtest = Backtest(
        roads,
        load_link_times(link_times, roads, options),
        options.zone,
        predictor=settings.predictor,
    )
    starts = backtest.observed_bins * float(BIN_S)
    targets = backtest.observed_bins[(starts >= start) & (starts < (end or math.inf))]
    if not any(map(is_scored, targets.tolist())):
        last = f"; the last bin is {to_rfc3339(starts[-1])}" if len(starts) else ""
        raise InputError(f"nothing was observed in the time chosen for the test{last}")
    if predictions:
        header = ["segment_id", "time", "horizon_min", "mean_s", "std_s"]
        write_table(predictions, header, _rows(backtest.run(targets, is_scored), roads.segment_ids))
    else:
        for _ in backtest.run(targets[list(map(is_scored, targets.tolist()))], is_scored):
            pass
    tables.show_forecast(backtest.results(), as_json)
    if plot_folder:
        from pipeline.evaluation import plots

        plots.plot_forecast(backtest.results(), plot_folder / "forecast.png")


def _trip_command(name: str, summary: str, report: Any, *, compares: bool) -> None:
    """Both experiments take the same flags."""

    @group.command(name, help=summary, cls=FilesCommand)
    def command(
        network: Annotated[Path | None, Flag(help="The road network.")] = None,
        link_times: Annotated[
            Files, files_option("Recorded times. Without them, traffic is simulated.")
        ] = None,
        test_from: Annotated[
            str | None,
            Flag(metavar="TIME", help="Trips set out from here on. Default: the last week."),
        ] = None,
        test_until: Until = None,
        trips: Annotated[int, Flag(min=1, max=1_000_000, help="How many trips to choose.")] = 1000,
        nodes: Annotated[
            int, Flag(max=100_000, help="The size of a generated city. Samara has 9721.")
        ] = 600,
        seed: Annotated[int, Flag(min=0, help="Other trips, and other simulated traffic.")] = 1,
        late_share: Annotated[
            float | None,
            Flag(min=0, max=1, help="Set budgets that the usual fastest route misses so often."),
        ] = None,
        hindsight: Annotated[bool, Flag(help="Routing: also drive knowing the future.")] = False,
        hours: Hours = None,
        weekdays: Weekdays = False,
        predictor: Predictor = None,
        plot_folder: Plots = None,
        as_json: AsJson = False,
        columns: Columns = None,
        timezone: Timezone = None,
    ) -> None:
        from pipeline.evaluation.experiment import Experiment
        from pipeline.evaluation.periods import chosen_bins
        from pipeline.evaluation.scenarios import Scenario
        from pipeline.evaluation.strategies import DUETIME, STRATEGIES
        from pipeline.moments.loading import load_link_times
        from pipeline.network.load import load_network
        from pipeline.settings import Settings
        from pipeline.simulation.city import SAMARA_NODES, SAMARA_SEGMENTS, generate_city
        from schemas.times import to_rfc3339

        options, settings = (
            _begin(columns, timezone, plot_folder),
            Settings.load(predictor=predictor),
        )
        period = (
            _time(test_from, options, "--test-from"),
            _time(test_until, options, "--test-until"),
        )
        is_chosen = chosen_bins(hours, weekdays, options.zone)
        if link_times and not network:
            raise InputError("--link-times needs --network")
        if not link_times and period != (None, None):
            raise InputError("--test-from and --test-until need --link-times")
        segments = round(nodes * SAMARA_SEGMENTS / SAMARA_NODES)
        roads = (
            load_network(network, options)
            if network
            else generate_city(seed=seed, nodes=nodes, segments=segments)
        )
        if link_times:
            scenario = Scenario.recorded(
                roads, load_link_times(link_times, roads, options), *period
            )
        else:
            scenario = Scenario.simulated(roads, seed, options.zone)
        experiment = Experiment(
            roads,
            scenario.traffic,
            scenario.observed,
            options.zone,
            predictor=settings.predictor,
            dependent_links=settings.links == "dependent",
            nowcast=settings.nowcast,
        )
        chosen = scenario.trips(trips, seed, is_chosen)
        if late_share is not None:
            chosen = experiment.with_budgets(chosen, late_share)
        strategies = list(STRATEGIES) if compares else [DUETIME]
        outcomes = experiment.run(chosen, strategies, hindsight=hindsight and compares)
        setting = {
            "traffic": "recorded" if link_times else "simulated",
            "segments": roads.segment_count,
            "trips": trips,
            "from": to_rfc3339(round(scenario.start)),
            "until": to_rfc3339(round(scenario.end)),
        }
        report(outcomes, setting, as_json, plot_folder)


def _report_calibration(
    outcomes: Outcomes, setting: dict[str, Any], as_json: bool, folder: Path | None
) -> None:
    from pipeline.evaluation import tallies

    models = {
        "duetime": tallies.bands(outcomes.promised, outcomes.on_time()),
        "independent": tallies.bands(outcomes.promised_if_independent, outcomes.on_time()),
    }
    tables.show_calibration(
        setting | {"dependence": outcomes.dependence.describe()}, models, as_json
    )
    if folder:
        from pipeline.evaluation import plots

        plots.plot_reliability(models, folder / "calibration.png")


def _report_routing(
    outcomes: Outcomes, setting: dict[str, Any], as_json: bool, folder: Path | None
) -> None:
    from pipeline.evaluation import tallies
    from pipeline.evaluation.strategies import EVERY_VERTEX

    standings, saved_s = tallies.standings(outcomes), tallies.time_saved_s(outcomes, EVERY_VERTEX)
    groups = {"all": outcomes.budget_s >= 0, "incident": outcomes.meets_incident}
    lateness = {name: tallies.lateness(outcomes, chosen) for name, chosen in groups.items()}
    setting = setting | {
        "incident_trips": int(outcomes.meets_incident.sum()),
        "promised": float(outcomes.promised.mean()),
    }
    tables.show_routing(setting, standings, lateness, tallies.histogram(saved_s), as_json)
    if folder:
        from pipeline.evaluation import plots

        plots.plot_routing(standings, saved_s, folder / "routing.png")


_trip_command(
    "calibration", "Promised against observed on-time share.", _report_calibration, compares=False
)
_trip_command(
    "routing",
    "The same trips in the same traffic, guided in nine ways.",
    _report_routing,
    compares=True,
)


def _begin(columns: str | None, timezone: str | None, plot_folder: Path | None) -> ReadOptions:
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import make_folder

    if plot_folder:
        make_folder(plot_folder)
    options = ReadOptions.from_flags(columns, timezone)
    options.say_if_utc_is_assumed()
    return options


def _time(text: str | None, options: ReadOptions, flag: str) -> float | None:
    from pipeline.files.dates import parse_time

    return parse_time(text, options, flag) if text else None


def _rows(predictions: Iterator[Prediction], segment_ids: list[str]) -> Iterator[tuple[Any, ...]]:
    from pipeline.moments.statistics import BIN_S
    from schemas.times import to_rfc3339

    for one in predictions:
        time = to_rfc3339(one.bin * BIN_S)
        moments = (values.astype(float).round(3).tolist() for values in (one.mean_s, one.std_s))
        for segment, mean_s, std_s in zip(one.segments.tolist(), *moments, strict=True):
            yield segment_ids[segment], time, one.horizon_min, mean_s, std_s
