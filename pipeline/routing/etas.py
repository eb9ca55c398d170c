"""How long trips will take, whatever their deadlines."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from pipeline.errors import InputError
from pipeline.eta.normal import ndtri
from pipeline.forecast.network_forecast import Basis
from pipeline.network.places import Ends
from pipeline.network.vehicles import Vehicle
from pipeline.routing.drives import Drive, Driver, known_route
from pipeline.routing.estimates import Estimate
from pipeline.routing.queries import Question
from pipeline.routing.snapshot import Snapshot
from schemas.messages import GivenRoute, Place
from schemas.times import to_datetime, to_rfc3339

DEFAULT_QUANTILES = (0.05, 0.5, 0.95)
MAX_QUANTILES = 99
_MANY = 20


class EtaRequest(NamedTuple):
    trip_id: str | None
    depart: float
    driver: Driver
    origin: Place | None = None
    destination: Place | None = None
    route: GivenRoute | None = None
    problem: str | None = None  # why its row could not be read


class Eta(msgspec.Struct):
    """A trip that cannot be answered has only its `reason`."""

    trip_id: str | None
    mean_s: float | None = None
    quantiles_s: Annotated[
        dict[str, float], msgspec.Meta(description="By names like p5_s, p50_s and p95_s.")
    ] = {}
    distance_m: float | None = None
    basis: Basis | None = None
    forecast_time: datetime | None = None
    origin_moved_m: float | None = None
    destination_moved_m: float | None = None
    notices: list[str] = []
    reason: str | None = None


def quantile_name(probability: float) -> str:
    return f"p{round(100 * probability, 6):g}_s"


def checked_quantiles(given: Iterable[float]) -> list[float]:
    quantiles = list(dict.fromkeys(given))
    if not 0 < len(quantiles) <= MAX_QUANTILES:
        raise InputError(f"give from 1 to {MAX_QUANTILES} quantiles")
    for one in quantiles:
        if not 0.001 <= one <= 0.999:
            raise InputError(
                f"a quantile or a chance must be from 0.001 to 0.999, such as 0.9, not {one:g}"
            )
    return quantiles


def estimate_arrivals(
    snapshot: Snapshot,
    requests: Sequence[EtaRequest],
    quantiles: Sequence[float],
    advance: Callable[[int], None] = lambda _: None,
) -> list[Eta]:
    """One for each request, in their order."""
    if len(requests) > _MANY:
        snapshot = replace(snapshot, keeps_rows=True)
    ends, etas = _located(snapshot, requests), {}
    for row in np.argsort([one.depart for one in requests], kind="stable").tolist():
        try:
            etas[row] = _eta(snapshot, requests[row], ends.get(row), quantiles)
        except InputError as error:
            etas[row] = Eta(requests[row].trip_id, reason=str(error))
        advance(1)
    return [etas[row] for row in range(len(requests))]


def eta_columns(etas: Sequence[Eta], quantiles: Sequence[float]) -> dict[str, list[Any]]:
    """As a table of text and numbers."""

    def column(name: str) -> dict[str, list[Any]]:
        return {name: [getattr(one, name) for one in etas]}

    names, times = map(quantile_name, quantiles), (one.forecast_time for one in etas)
    return {
        **column("trip_id"),
        **column("mean_s"),
        **{name: [one.quantiles_s.get(name) for one in etas] for name in names},
        **column("distance_m"),
        **column("basis"),
        "forecast_time": [time and to_rfc3339(time.timestamp()) for time in times],
        **column("origin_moved_m"),
        **column("destination_moved_m"),
        "notices": [" ".join(one.notices) or None for one in etas],
        **column("reason"),
    }


def _located(snapshot: Snapshot, requests: Sequence[EtaRequest]) -> dict[int, Ends | InputError]:
    pairs: dict[Vehicle, dict[int, tuple[Place, Place]]] = defaultdict(dict)
    for row, one in enumerate(requests):
        if one.origin is not None and one.destination is not None and one.route is None:
            pairs[one.driver.vehicle][row] = one.origin, one.destination
    ends: dict[int, Ends | InputError] = {}
    for vehicle, own in pairs.items():
        located = snapshot.road_map.locator(vehicle).many_trip_ends(list(own.values()))
        ends.update(zip(own, located, strict=True))
    return ends


def _eta(
    snapshot: Snapshot,
    request: EtaRequest,
    ends: Ends | InputError | None,
    quantiles: Sequence[float],
) -> Eta:
    if request.problem:
        raise InputError(request.problem)
    if isinstance(ends, InputError):
        raise ends
    forecast_time, basis = snapshot.provenance(request.depart)
    eta = Eta(request.trip_id, basis=basis)
    eta.forecast_time = None if forecast_time is None else to_datetime(forecast_time)
    driver, question = request.driver, None
    if request.route is not None:
        drive, driver = (
            _given_drive(snapshot, request, request.route, eta),
            driver._replace(free=False),
        )
    elif ends is None:
        raise InputError("give origin and destination, or route")
    else:
        question = Question(snapshot, ends, request.depart, driver)
        if (fastest := question.fastest_drive) is None:
            raise InputError("no open road leads from the origin to the destination")
        drive, eta.notices = fastest, [end.notice for end in ends if end.notice]
        eta.origin_moved_m, eta.destination_moved_m = (round(end.moved_m, 1) for end in ends)
    eta.mean_s, eta.distance_m = 0.0, drive.distance_m(snapshot.network)
    seconds = [0.0] * len(quantiles)
    if drive.mean_s.any():
        estimate = Estimate.of(snapshot, drive, driver)
        eta.mean_s, seconds = (
            round(estimate.mean_s, 1),
            estimate.times.at_scores(ndtri(quantiles)).tolist(),
        )
        eta.notices += estimate.notices(is_given=question is None)
        if question and not driver.free:
            seconds = list(map(question.guided_quantile_s, quantiles, seconds))
    rising = dict(zip(sorted(quantiles), sorted(seconds), strict=True))
    eta.quantiles_s = {quantile_name(one): round(rising[one], 1) for one in quantiles}
    return eta


def _given_drive(snapshot: Snapshot, request: EtaRequest, given: GivenRoute, eta: Eta) -> Drive:
    route = known_route(snapshot.road_map, given)
    drive = Drive.along(snapshot.conditions(request.depart), route, request.depart)
    eta.notices = [route.notice] if route.notice else []
    if request.origin is not None or request.destination is not None:
        eta.notices.append("The route is taken as given: origin and destination were ignored.")
    closed = snapshot.closed_segments(request.depart, request.depart + float(drive.mean_s.sum()))
    if closed := closed.intersection(drive.segments[1:].tolist()):
        segment_id = snapshot.network.segment_ids[min(closed)]
        eta.notices.append(
            f"Segment {segment_id!r} is closed then, and is timed as if it were open."
        )
    return drive
