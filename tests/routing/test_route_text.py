import pytest

from pipeline.errors import InputError
from pipeline.routing.plans import route_from_text


def test_a_line_may_be_wkt_with_an_srid():
    line = route_from_text("SRID=4326; linestring (1 2, 3 4)")
    assert [list(point) for point in line.coordinates] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "text",
    ["GEOMETRYCOLLECTION (" * 100_000, "CIRCULARSTRING (0 0, 1 1, 2 0)", "LINESTRING (1", "[["],
    ids=["nested", "curved", "cut short", "bad JSON"],
)
def test_any_other_shape_is_refused(text):
    with pytest.raises(InputError, match="route must be"):
        route_from_text(text)
