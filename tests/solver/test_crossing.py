"""Finding where a rising chance reaches a probability."""

import pytest
from scipy.stats import lognorm, norm

from solver.crossing import Precision, least_reaching


def least(chance, wanted, guess_s=1000.0):
    asked = []

    def counted(budget_s):
        asked.append(budget_s)
        return float(chance(budget_s))

    options = {"spread_s": 50.0, "longest_s": 20_000.0, "within": Precision(0.1, 0.002)}
    return least_reaching(counted, wanted, [guess_s], **options), len(asked)


@pytest.mark.parametrize("wanted", [0.05, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("curve", [norm(1020, 60), lognorm(0.2, scale=1100)])
def test_a_smooth_curve_takes_a_few_evaluations(curve, wanted):
    budget_s, evaluations = least(curve.cdf, wanted)
    assert 0 <= norm.ppf(curve.cdf(budget_s)) - norm.ppf(wanted) <= 0.002
    assert evaluations <= 6


@pytest.mark.parametrize("step_s", [0.05, 3.0, 999.0, 15_000.0])
@pytest.mark.parametrize("chances", [(0, 1), (0.3, 0.95), (0.3, 0.9)])
def test_a_step_is_found_wherever_it_is(step_s, chances):
    budget_s, _ = least(lambda budget_s: chances[budget_s >= step_s], 0.9)
    assert step_s <= budget_s <= step_s + 0.1


def test_a_chance_that_is_always_or_never_enough():
    assert least(lambda _: 0.95, 0.9)[0] == 0
    assert least(lambda budget_s: 0.8 * norm.cdf(budget_s, 1000, 50), 0.9)[0] is None
