"""`duetime evaluate trips`: would the promised times have held on your own past trips."""

import math
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import evaluation_tables as tables
from pipeline.cli.learn import GpsFiles, LinkTimesFiles, SensorFiles
from pipeline.cli.options import AsJson, Columns, Timezone, files_option
from pipeline.cli.sources import BareNetwork, ModelFile, open_model
from pipeline.errors import InputError

Flag = typer.Option
_LEARNED_SHARE = 0.75


def trips(
    past_trips: Annotated[list[Path], files_option("Where, when and how long, for whole trips.")],
    network: BareNetwork = None,
    model: ModelFile = None,
    link_times: LinkTimesFiles = None,
    gps: GpsFiles = None,
    sensor_readings: SensorFiles = None,
    test_from: Annotated[
        str | None,
        Flag(metavar="TIME", help="Default: the last quarter of the trips, or the model's end."),
    ] = None,
    test_until: Annotated[str | None, Flag(metavar="TIME", help="Where the test ends.")] = None,
    plot_folder: Annotated[
        Path | None, Flag("--plots", metavar="FOLDER", help="Draw the calibration there.")
    ] = None,
    as_json: AsJson = False,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Learn from earlier trips, and score the ETAs of later ones beside simple rivals."""
    from pipeline.evaluation.trip_backtest import score_trips
    from pipeline.files.dates import parse_time
    from pipeline.files.options import ReadOptions
    from pipeline.files.writer import make_folder
    from pipeline.learning.model import Exports, has_ended, learn_roads, read_past_trips, with_trips
    from schemas.times import to_rfc3339

    if model and (link_times or gps or sensor_readings):
        raise InputError("--model is scored as it is: give --network to learn from other files")
    if plot_folder:
        make_folder(plot_folder)
    city, options = open_model(model, network, ReadOptions.from_flags(columns, timezone))
    options.say_if_utc_is_assumed()
    usable, skipped = read_past_trips(past_trips, city, options)
    if not usable:
        raise InputError("--past-trips has no trips")
    seen_until = city.last_time or 0.0
    start = seen_until if model else usable[int(_LEARNED_SHARE * len(usable))][1].depart
    if test_from and (start := parse_time(test_from, options, "--test-from")) < seen_until - 600:
        raise InputError(
            f"the model has seen traffic until {to_rfc3339(seen_until)}: test from then"
        )
    end = parse_time(test_until, options, "--test-until") if test_until else math.inf
    if not (test := [one for one in usable if start <= one[1].depart < end]):
        last = to_rfc3339(usable[-1][1].depart)
        raise InputError(f"no trip sets out in the time chosen for the test; the last is at {last}")
    if not model:
        city = learn_roads(
            city.network, Exports(link_times, gps, sensor_readings), options, until=start
        )
        city, unused = with_trips(city, [one for one in usable if has_ended(one[1], start)])
        skipped += unused
    scores, refused = score_trips(city, test)
    setting = {
        "from": to_rfc3339(start),
        "until": to_rfc3339(test[-1][1].depart),
        "learned_from_trips": len(city.past_trips),
        "trips_with_an_errand": city.trip_model.errands if city.trip_model else 0,
        "skipped": dict(skipped + refused),
    }
    tables.show_trips(setting, scores, as_json)
    if plot_folder:
        from pipeline.evaluation import plots

        plots.plot_trips(scores, plot_folder / "trips.png")
