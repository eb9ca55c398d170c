"""Writes and reads the model file. Nothing in one is run, and all of it is checked before use."""

import os
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from pipeline.errors import InputError
from pipeline.eta.features import PERIODS, RoutedTrips
from pipeline.eta.route_sums import SUMS
from pipeline.eta.trees import LEAF
from pipeline.eta.trip_model import WEEK_KNOTS, TripModel
from pipeline.eta.trip_times import SCORES
from pipeline.files.options import zone_of
from pipeline.files.wording import one_line
from pipeline.files.writer import replacing
from pipeline.forecast.dependence import Dependence
from pipeline.forecast.profile_sums import ProfileSums
from pipeline.learning.documents import fields_of, from_fields, read_archive, write_archive
from pipeline.learning.model import CityModel
from pipeline.learning.past_trips import departure_of
from pipeline.moments.statistics import bin_of
from pipeline.network.model import Network
from pipeline.network.soundness import check_network
from schemas.messages import PastTrip
from schemas.times import LAST_TIME
from solver import MAX_BUDGET_S

FORMAT, VERSION = "duetime model", 1
_MAX_EFFECT = 30  # on a log time: far beyond any that is learned, and short of overflowing


def write_model(model: CityModel, path: str | os.PathLike[str]) -> None:
    """An older file of that name is replaced only once the new one is whole."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"duetime {metadata.version('duetime')}",
        "timezone": model.timezone,
        "network": fields_of(model.network),
        "profiles": model.profile_sums.to_arrays(),
        "dependence": fields_of(model.dependence),
        "trip_model": model.trip_model and fields_of(model.trip_model),
        "past_trips": msgspec.to_builtins(model.past_trips),
    }
    with replacing(Path(path)) as draft, draft.open("wb") as file:
        write_archive(file, document)


def read_model(path: str | os.PathLike[str]) -> CityModel:
    try:
        with Path(path).open("rb") as file:
            return _model_from(read_archive(file))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(one_line(f"{path}: {error}")) from None
    except KeyError as error:
        raise InputError(one_line(f"{path}: the model is damaged: it lacks {error}")) from None
    except (AttributeError, IndexError, TypeError, ValueError, msgspec.MsgspecError) as error:
        raise InputError(one_line(f"{path}: the model is damaged: {error}")) from None


def trip_model_from(document: Mapping[str, Any], network: Network) -> TripModel:
    model = from_fields(TripModel, document)
    dependence_from(document["dependence"])
    roads, effects, trees, count = model.roads, model.effects, model.trees, network.segment_count
    for values, shape, least, most in (
        (roads.by_period, (PERIODS, count), -_MAX_EFFECT, _MAX_EFFECT),
        (roads.own_share, (count,), -0.001, 1.001),
        *((one, (count,), 0, 1e15) for one in (roads.reference_s, roads.trips_over)),
        (effects.by_driver, (2,), -_MAX_EFFECT, _MAX_EFFECT),
        (effects.by_week, (WEEK_KNOTS,), -_MAX_EFFECT, _MAX_EFFECT),
        (model.shapes, (2, len(SCORES)), -1e6, 1e6),
    ):
        is_sound = values.shape == shape and ((values >= least) & (values <= most)).all()
        _require(is_sound, "an array of the trip model")
    _require(trees.is_sound(), "the trip model's trees")
    weights = (effects.by_route, effects.by_vehicle, model.spread_by)
    logs = [model.log_spread, *trees.value[trees.feature == LEAF]]
    logs += [weight for some in weights for weight in some.values()]
    _require(
        (np.abs(logs) <= _MAX_EFFECT).all()
        and (np.diff(model.shapes) > 0).all()
        and 0 <= model.leg_correlation < 1
        and all(0 <= one < 2**53 for one in (model.known_routes, model.free_trips, model.errands))
        and 0 <= model.last_time < 2 * LAST_TIME
        and 0 <= roads.reference_bin <= bin_of(LAST_TIME),
        "the trip model",
    )
    # One answer reads every other field, and so shows a name or a type that is wrong.
    places, sums = np.zeros((1, 2)), np.ones(1, SUMS)
    trial = RoutedTrips(sums, np.ones(1, bool), np.zeros(1), places, places, np.array([None]))
    with np.errstate(all="ignore"):
        _require(np.isfinite(model.times(trial, free=True).mean_s).all(), "the trip model")
    return model


def dependence_from(document: Mapping[str, Any]) -> Dependence:
    dependence = msgspec.convert(document, Dependence)
    _require(
        0 <= dependence.shared <= 1
        and abs(dependence.neighbour) < 1
        and all(0 < one < 1000 for one in (dependence.mean_ratio, dependence.spread_ratio))
        and 0 < dependence.tails <= 1
        and 0 <= dependence.pace_variance <= 1
        and abs(dependence.skew) < 1
        and abs(dependence.shift) <= 1
        and all(0 <= one < 2**53 for one in (dependence.link_times, dependence.trips)),
        "the dependence",
    )
    return dependence


def _model_from(document: Mapping[str, Any]) -> CityModel:
    if document.get("format") != FORMAT:
        raise InputError("it is not a duetime model: `duetime learn` writes one")
    if document["version"] > VERSION:
        raise InputError(
            f"it has version {document['version']} of the format, and this duetime reads up to "
            f"{VERSION}: upgrade duetime"
        )
    timezone = msgspec.convert(document["timezone"], str | None)
    zone = zone_of(timezone or "UTC")
    check_network(network := from_fields(Network, document["network"]))
    past_trips = msgspec.convert(document["past_trips"], list[PastTrip])
    for trip in past_trips:
        departure_of(trip, zone)
        _require(0 < trip.travel_time_s <= MAX_BUDGET_S, "a past trip")
    learned = document["trip_model"]
    return CityModel(
        network,
        timezone,
        ProfileSums.from_arrays(document["profiles"], network),
        dependence_from(document["dependence"]),
        None if learned is None else trip_model_from(learned, network),
        past_trips,
    )


def _require(is_sound: Any, what: str) -> None:
    if not is_sound:
        raise InputError(f"the model is damaged: {what} does not hold together")
