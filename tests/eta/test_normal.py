import numpy as np
import pytest
from scipy import special

from pipeline.eta import normal

SCORES = [0.3, [], [[-30, -4], [1e-9, 9]], [np.nan, np.inf, -np.inf], np.linspace(-6, 6, 99)]
CHANCES = [0.3, [], [[1e-12, 0.5], [0.9, 1 - 1e-9]], [0, 1, 2, np.nan], np.linspace(0.01, 0.9, 99)]


@pytest.mark.parametrize(
    ("name", "given"), [*(("ndtr", one) for one in SCORES), *(("ndtri", one) for one in CHANCES)]
)
@pytest.mark.parametrize("by_scipy", [False, True])
def test_it_agrees_with_scipy(name, given, by_scipy, monkeypatch):
    monkeypatch.setattr(normal, "_is_for_scipy", lambda _: by_scipy)
    ours, theirs = getattr(normal, name)(given), getattr(special, name)(given)
    assert type(ours) is type(theirs)
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, strict=True)
