from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from pipeline.forecast.dependence import Dependence
from pipeline.forecast.dependence_learning import FinishedTrip, learn
from pipeline.forecast.dependence_sample import Runs
from pipeline.forecast.trip_shape import TripShape
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import Moments
from pipeline.routing.drives import GUIDED, Drive, KnownRoute
from pipeline.routing.estimates import Estimate
from pipeline.routing.road_map import RoadMap
from pipeline.routing.snapshot import Snapshot
from tests.maps import draw

T, LINKS = 1_700_006_400, 10
STD_S = np.full(LINKS, 6.0)
NOTHING = LinkTimes.concatenate([])


def estimate_with(dependence):
    road = draw("ABCDEFGHIJK", {"A>BCDEFGHIJK": {"mean_s": 30, "std_s": 6}})
    snapshot = replace(Snapshot.assumed(RoadMap(road)), dependence=dependence)
    whole = Drive.along(snapshot.conditions(T), KnownRoute(np.arange(LINKS)), T)
    return Estimate.of(snapshot, whole, GUIDED)


def drive(trips, shared, seed=1):
    """[trip, link] times that share a driver's luck."""
    random = np.random.default_rng(seed)
    luck = np.sqrt(shared) * random.normal(size=(trips, 1))
    scores = luck + np.sqrt(1 - shared) * random.normal(size=(trips, LINKS))
    return 30 * np.exp(0.198 * scores - 0.198**2 / 2)


def learned_from(seconds, std_s):
    trips = list(map(FinishedTrip, seconds, np.full(len(seconds), 300), std_s))
    return learn(Runs.of(NOTHING), Moments.aggregate(NOTHING), trips)


@pytest.mark.parametrize("shared", [0, 0.3])
def test_correlation_is_learned_from_vehicles_link_times(shared):
    seconds = drive(3000, shared)
    times = T + 60.0 * np.arange(3000)[:, None] + seconds.cumsum(axis=1) - seconds
    vehicles = np.repeat([f"car-{one}" for one in range(3000)], LINKS).astype(object)
    rows = LinkTimes.of(
        np.tile(np.arange(LINKS), 3000), times.ravel(), seconds.ravel(), vehicle_id=vehicles
    )
    learned = learn(Runs.of(rows).sample(times.max()), Moments.aggregate(rows), [])
    assert (learned.links, learned.shared) == ("dependent", pytest.approx(shared, abs=0.06))


def test_probabilities_come_true_once_finished_trips_are_learned_from():
    learned = learned_from(drive(2000, 0.4).sum(axis=1), [STD_S] * 2000)
    later = drive(20_000, 0.4, seed=2).sum(axis=1)
    for budget_s in (250, 330, 380):
        independent = ndtr((budget_s - 300) / np.sqrt(STD_S @ STD_S))
        promised = estimate_with(learned).corrected(independent, budget_s)
        assert promised == pytest.approx(np.mean(later <= budget_s), abs=0.03)
        assert abs(independent - np.mean(later <= budget_s)) > 0.03


def test_trips_that_run_late_more_than_early_get_a_longer_slow_side():
    seconds = 260 + np.random.default_rng(1).lognormal(np.log(35), 0.55, 22_000)
    estimate = estimate_with(learned_from(seconds[:2000], [STD_S] * 2000))
    for chance in (0.05, 0.5, 0.95):
        within = np.mean(seconds[2000:] <= estimate.quantile_s(chance))
        assert within == pytest.approx(chance, abs=0.02)


def test_a_drivers_own_pace_widens_even_the_steadiest_route():
    random = np.random.default_rng(1)
    std_s = random.uniform(0.2, 3, (2000, 1)) * STD_S
    seconds = random.normal(30, std_s).sum(axis=1) * random.lognormal(0, 0.1, 2000)
    _, spread = learned_from(seconds, std_s).centre_and_spread(300.0, 1.0, 10.0)
    assert spread == pytest.approx(0.1, rel=0.1)


def test_a_shapes_density_is_the_slope_of_its_chances():
    shape, chances = TripShape(tails=0.2, skew=0.4, shift=-0.3), np.linspace(0.02, 0.98, 2001)
    values = shape.quantiles(chances)
    assert shape.density(values) == pytest.approx(np.gradient(chances, values), rel=0.02)


def test_with_nothing_to_learn_from_it_says_so():
    learned = learn(Runs.of(NOTHING), Moments.aggregate(NOTHING), [])
    assert learned == Dependence.independent()
    assert "taken as independent" in learned.describe()
    assert estimate_with(learned).corrected(0.83, 320) == 0.83
