import pickle
from dataclasses import replace
from datetime import UTC
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import zstandard

from pipeline.evaluation.backtest import METHODS, Backtest, lognormal_crps
from pipeline.evaluation.baselines import Baselines, FairRule
from pipeline.evaluation.rolling import RollingForecast
from pipeline.forecast import lognormal, saving
from pipeline.forecast.cycle import run_cycle
from pipeline.forecast.district_model import DistrictModel, fit_model
from pipeline.forecast.districts import district_count, plan_districts
from pipeline.forecast.examples import past_examples
from pipeline.forecast.features import WINDOW, RecentTraffic
from pipeline.forecast.forecaster import Forecaster
from pipeline.forecast.history import History
from pipeline.forecast.like_days import LikeDays
from pipeline.forecast.network_forecast import Evidence
from pipeline.forecast.training_data import TrainingData
from pipeline.moments.link_times import LinkTimes
from pipeline.moments.statistics import BIN_S, Moments, bin_of
from pipeline.network.tiles import midpoints, tiles_of
from pipeline.simulation.city import generate_city
from tests.maps import draw
from tests.simulation.cities import DAY_S, HOUR_S, MONDAY, TOWN

ROAD = draw("A--B--C--D--E", "A>B>C>D>E")  # 37.5 s each, before any observation
THURSDAY_RUSH = bin_of(MONDAY + 3 * DAY_S + 7 * HOUR_S)


def observed(bins, seconds, segment=0, count=10):
    times = np.asarray(bins) * float(BIN_S)
    values = (np.broadcast_to(one, len(times)) for one in (segment, times, seconds))
    return Moments.aggregate(LinkTimes.of(*values, count=np.full(len(times), count)))


def forecast_at(end_bin, moments, network=ROAD, zone=UTC, predictor="combined"):
    return RollingForecast(network, moments, zone, predictor).issue(end_bin)


def test_lognormal_parameters_keep_the_moments():
    assert lognormal.parameters(100, 50) == pytest.approx((4.4936, 0.4724), abs=1e-4)
    assert lognormal.moments(*lognormal.parameters(100, 50)) == pytest.approx((100, 50))


def test_tiles_overlap_and_districts_share_out_every_segment():
    city = generate_city(seed=1, nodes=2100)
    places = midpoints(city)
    first, second = tiles_of(places)
    busiest = first == np.bincount(first).argmax()
    assert 800 < np.ptp(places[busiest], axis=0).max() <= 1000
    assert len(set(second[busiest])) == 4
    districts = plan_districts(city)
    owned = np.concatenate([one.segments[: one.size] for one in districts])
    assert (len(districts), district_count(city)) == (3, 3)
    assert sorted(owned) == list(range(city.segment_count))


def test_with_no_history_every_segment_has_its_network_times():
    network = draw(
        "A--B--C", {"A>B": {"mean_s": 60, "std_s": 0}, "B>C": {"length_m": 0}, "C>B": {}}
    )
    forecast = forecast_at(THURSDAY_RUSH, Moments.merge([]), network)
    mean_s, std_s = forecast.moments([THURSDAY_RUSH])
    assert (mean_s[0].tolist(), std_s[0, 0]) == (pytest.approx([60, 0, 37.5], abs=0.01), 0)
    assert forecast.basis(THURSDAY_RUSH * BIN_S) == "network"


def test_a_jam_shows_at_once_spreads_to_neighbours_and_fades_to_the_profile():
    now = THURSDAY_RUSH
    calm = [observed(range(now - 72, now - 3), 40, segment) for segment in (0, 3)]
    forecast = forecast_at(now, Moments.merge([*calm, observed(range(now - 3, now), 400)]))
    mean_s, std_s = forecast.moments([now, now + 5, now + 40])
    usual_s = (69 * 40 + 3 * 400) / 72
    assert mean_s[0, 0] > 200 > mean_s[1, 0] > mean_s[2, 0] == pytest.approx(usual_s, rel=0.1)
    assert mean_s[0, 1] > 1.3 * mean_s[0, 2]
    assert std_s.min() > 0  # no bin showed any spread, and unknown is not zero
    assert forecast.source.tolist() == [
        Evidence.LIVE,
        Evidence.NEARBY,
        Evidence.NEARBY,
        Evidence.LIVE,
    ]
    assert [forecast.basis(one * BIN_S) for one in (now, now + 6)] == ["forecast", "profile"]


@pytest.mark.parametrize("predictor", ["combined", "paper"])
def test_a_daily_rush_is_foreseen(predictor):
    bins = np.arange(bin_of(MONDAY), THURSDAY_RUSH + 4)
    seconds = 40 + 80 * np.exp(-(((bins % 144 - 51) / 5) ** 2))  # at its height at 08:30
    forecast = forecast_at(THURSDAY_RUSH + 4, observed(bins, seconds), predictor=predictor)
    assert forecast.moments([THURSDAY_RUSH + 9])[0][0, 0] == pytest.approx(120, rel=0.2)


def test_profiles_keep_local_time_across_a_clock_change():
    zone, monday = ZoneInfo("Europe/Copenhagen"), bin_of(MONDAY + 28 * DAY_S)
    bins = np.arange(monday - 14 * 144, monday - 2 * 144)
    rush = observed(bins, np.where(bins % 144 // 6 == 7, 160, 40))  # 08:00 to 09:00 in winter
    summer_rush, hour_later = forecast_at(monday, rush, zone=zone).moments(
        [monday + 39, monday + 45]
    )[0][:, 0]
    assert summer_rush > 120 > 60 > hour_later


def test_the_future_changes_no_forecast(week):
    moments = Moments.aggregate(week)
    end_bin = bin_of(MONDAY + 9 * HOUR_S)
    with_future, without = (
        forecast_at(end_bin, one, TOWN) for one in (moments, moments.between(0, end_bin))
    )
    assert np.array_equal(with_future.forecasts[0].mu, without.forecasts[0].mu)


def test_on_simulated_traffic_it_beats_every_rule_and_its_intervals_hold(week):
    backtest = Backtest(TOWN, week, UTC)
    predictions = list(backtest.run(np.arange(THURSDAY_RUSH, THURSDAY_RUSH + 24), lambda _: True))
    assert len(predictions) == 24 * 6
    results = {(one.horizon_min, one.method): one for one in backtest.results()}
    for minutes in (10, 60):
        ours = results[minutes, "forecast"]
        assert ours.mae_s < min(results[minutes, rule].mae_s for rule in METHODS[1:])
        assert 0.85 < ours.coverage_90 < 0.95


def test_crps_matches_its_definition():
    one, other = np.random.default_rng(1).lognormal(4, 0.5, (2, 400_000))
    expected = np.abs(one - 80).mean() - np.abs(one - other).mean() / 2
    assert lognormal_crps(80, 4, 0.5) == pytest.approx(expected, rel=0.01)


def test_a_saved_model_forecasts_the_same_and_a_foreign_one_is_ignored(week, half_day_model):
    [district], moments = plan_districts(TOWN), Moments.aggregate(week)
    model, end_bin = half_day_model, half_day_model.end_bin
    assert model.predictors.learner and model.predictors.paper
    saved, forecasts = saving.to_bytes(model), []
    for one in (model, saving.from_bytes(saved)):
        forecaster = replace(Forecaster.untrained(district, UTC), model=one)
        forecasts.append(forecaster.issue(end_bin, moments).forecast.mu)
    assert np.array_equal(*forecasts)
    stamp = saved[: saved.index(b"\n") + 1]
    assert saving.from_bytes(b"0" + saved) is None
    assert saving.from_bytes(stamp + zstandard.compress(pickle.dumps(print))) is None
    assert (
        forecaster.at(end_bin - 1).model.predictors.learner is None
    )  # it has seen what is now the future


def test_a_cycle_that_is_thrown_away_teaches_nothing():
    now = THURSDAY_RUSH
    moments, [district] = (
        observed(range(now - 9, now + 1), np.arange(10) * 30 + 40),
        plan_districts(ROAD),
    )
    [first] = run_cycle([Forecaster.untrained(district, UTC)], now, moments, fit=None)
    [rolled_back], [again] = (
        run_cycle([first.forecaster], now + 1, moments, fit=None) for _ in range(2)
    )
    assert list(again.scores) == [now]
    assert again.scores == rolled_back.scores
    assert np.array_equal(again.forecast.sigma, rolled_back.forecast.sigma)


@pytest.fixture(scope="module")
def half_day_model(week):
    [district], end_bin = plan_districts(TOWN), bin_of(MONDAY + DAY_S / 2)
    data = TrainingData.from_moments(district, UTC, Moments.aggregate(week), end_bin)
    return fit_model(district, data, end_bin, UTC, DistrictModel.untrained(district))


def test_training_sees_the_features_that_a_forecast_would(week, half_day_model):
    [district], first, model = plan_districts(TOWN), bin_of(MONDAY + DAY_S), half_day_model
    history = History.of(district, first - 90, first + 60, Moments.aggregate(week))
    traffic = partial(RecentTraffic, district, model.profile, model.like_days, zone=UTC)
    origins, paper = np.array([WINDOW, 89, 140]), model.predictors.paper
    together = traffic(history, origins=origins)
    horizons, segments = np.indices((6, district.size)).reshape(2, -1)
    for index, row in enumerate(origins):
        alone = traffic(history.rows(row - WINDOW, row))
        trained = together.features(paper, (horizons, 0 * segments + index, segments))
        for name, column in alone.features(paper, (horizons, segments)).items():
            np.testing.assert_allclose(trained[name], column, atol=1e-5, err_msg=name)


def test_a_training_example_knows_nothing_of_later_days():
    [district], bins = plan_districts(ROAD), bin_of(MONDAY) + np.arange(6 * 144)
    seconds, firsts = np.random.default_rng(1).lognormal(4, 0.3, len(bins)), []
    for last_days in (1, 9):
        moments = observed(bins, seconds * np.where(bins < bins[0] + 3 * 144, 1, last_days))
        data = TrainingData.from_moments(district, UTC, moments, bins[-1] + 1)
        firsts.append(list(past_examples(district, data.history, data.older_sums, UTC, None))[2])
    assert np.isfinite(firsts[0].features["median_over_persistence"]).all()
    np.testing.assert_equal(*map(tuple, firsts))


def test_like_days_give_quantiles_that_one_jam_does_not_move():
    [district], monday = plan_districts(ROAD), bin_of(MONDAY)
    days = {0: 40, 1: 50, 2: 900, 3: 60, 4: 70, 5: 20}
    moments = observed([monday + 144 * day + 48 for day in days], list(days.values()))
    history = History.of(district, monday, monday + 7 * 144, moments)
    like_days = LikeDays.of(
        history, history.end_bin, DistrictModel.untrained(district).profile, UTC
    )
    beside, further, weekend = like_days.at(monday + np.array([49, 50, 6 * 144 + 48]), UTC)[
        ..., 0
    ].T
    assert np.exp(beside) == pytest.approx([50, 60, 70, 60], rel=1e-3)
    assert np.exp(weekend) == pytest.approx([20] * 4, rel=1e-3)
    assert np.isnan(further).all()


def test_predictors_are_kept_until_a_quarter_of_the_history_is_new(half_day_model):
    [district], end = plan_districts(ROAD), THURSDAY_RUSH
    trained = replace(half_day_model.predictors, bins_trained=800, observations=800, seen_until=end)

    def is_outdated(bins, segments=(0,)):
        moments = Moments.merge([observed(bins, 40, one) for one in segments])
        return trained.are_outdated_by(History.of(district, bins.start, bins.stop, moments))

    assert not is_outdated(range(end - 800, end + 144))
    assert is_outdated(range(end - 600, end + 200))
    assert is_outdated(range(end - 800, end), segments=(0, 1))  # more roads' history was fed
    assert not is_outdated(range(end + 900, end + 1000))  # too little is left to replace them


def test_the_fair_rule_adds_a_fitted_share_of_the_departure_to_the_median_of_like_days():
    monday, baselines = bin_of(MONDAY), Baselines(ROAD, UTC)
    now = monday + 3 * 144 + 50
    rule = FairRule(baselines, UTC, now, counts=lambda one: one > now)

    def observe(bins, seconds):
        for one in bins:
            for fed in (rule, baselines):
                fed.observe(one, observed([one], seconds))

    for day, seconds in enumerate([40, 400, 50]):
        observe(range(monday + 144 * day + 40, monday + 144 * day + 80), seconds)
    observe([now - 2], 200)
    observe([now - 1], 100)
    departure = (np.log(2) + np.log(4) / 2) / (1 + 1 / 2 + 1 / 2)
    assert rule.predict(now, now)[:2] == pytest.approx([50 * np.exp(0.6 * departure), 37.5], 1e-3)
    assert rule.predict(now, now + 5)[0] == pytest.approx(50 * np.exp(0.3 * departure), 1e-3)
    observe(range(now, now + 20), 100)  # this jam does not fade
    assert rule.predict(now + 20, now + 25)[0] == pytest.approx(100, rel=0.05)
