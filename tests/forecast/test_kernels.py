"""Each kernel against a plain twin."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from pipeline.forecast.boosting.booster import Booster, TreeBudget
from pipeline.forecast.boosting.grades import Grading
from pipeline.forecast.boosting.losses import AbsoluteError, GammaDeviance
from pipeline.forecast.past_states import add_what_followed, nearest_states


@pytest.mark.parametrize(
    ("name", "loss"), [("absolute_error", AbsoluteError()), ("gamma", GammaDeviance())]
)
def test_boosting_gives_scikit_learns_trees(name, loss):
    random = np.random.default_rng(1)
    columns = random.normal(size=(5, 9000)).astype(np.float32)
    columns[1] = columns[1].round()
    target = np.exp(columns[0] * columns[1] / 3 + np.abs(columns[2]) + random.normal(size=9000) / 2)
    columns[2, columns[2] + columns[3] > 1] = np.nan
    held_out = np.arange(9000) >= 7000
    theirs = HistGradientBoostingRegressor(
        loss=name,
        learning_rate=0.4,
        max_iter=60,
        max_leaf_nodes=10,
        min_samples_leaf=100,
        max_features=0.5,
        max_bins=127,
        early_stopping=True,
        n_iter_no_change=8,
        random_state=0,
    ).fit(columns.T[:7000], target[:7000], X_val=columns.T[7000:], y_val=target[7000:])
    features = dict(zip("abcde", columns, strict=True)) | {"constant": np.ones(9000)}
    grading = Grading.fit(features, np.arange(7000), seed=0)
    seed = np.random.RandomState(0).randint(2**32 - 1, size=2, dtype="u8")[1]
    ours = Booster.fit(
        grading.grades(features), target, held_out, loss, TreeBudget(60, 10, 0.4), seed
    )
    assert len(ours.values) == theirs.n_iter_ < 60
    columns[0, :500] = np.nan  # which it never was in training
    predicted = ours.predict(grading.grades(features))
    expected = theirs.predict(columns.T)
    assert predicted == pytest.approx(np.log(expected) if name == "gamma" else expected, abs=1e-5)


def test_the_nearest_states_are_those_of_a_full_sort_even_among_ties():
    random = np.random.default_rng(2)
    states, today = (random.integers(0, 3, one).astype(np.float32) for one in [(9, 2, 90), (9, 2)])
    nearest, squares = nearest_states(states, today, 80, range(-5, 20), 16)
    plain = np.square(states - today[..., None]).sum(axis=1)
    assert np.array_equal(np.sort(squares), np.sort(plain[:, 20:80])[:, :16])
    assert np.array_equal(squares, np.take_along_axis(plain, nearest, axis=1))
    assert all(len(set(one) & set(range(20, 80))) == 16 for one in nearest.tolist())


def test_what_followed_is_weighed_only_where_it_was_observed():
    random = np.random.default_rng(3)
    followed = random.normal(size=(5, 40)).astype(np.float16)
    followed[random.random((5, 40)) < 0.4] = np.nan
    tiles, rows = random.integers(0, 3, (2, 5)), random.integers(0, 34, (3, 7))
    potentials, (total, weight) = random.random((3, 7), np.float32), np.zeros((2, 6, 5), np.float32)
    add_what_followed(followed, tiles, rows, potentials, total, weight)
    for horizon, segment in np.ndindex(6, 5):
        values = followed[segment, rows[tiles[:, segment]] + horizon]
        counted = potentials[tiles[:, segment]] * ~np.isnan(values)
        assert total[horizon, segment] == pytest.approx(np.nansum(counted * values), abs=1e-5)
        assert weight[horizon, segment] == pytest.approx(counted.sum(), abs=1e-5)
