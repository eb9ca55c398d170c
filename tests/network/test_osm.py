"""Each tag rule, on a drawn map that is written as OSM and imported for real."""

import bz2
import gzip
from xml.sax.saxutils import quoteattr

import osmium
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.network.load import load_network
from pipeline.network.speeds import parse_maxspeed_kph
from tests.maps import places

MAP = """
       N
    W--X--E--F
       S
"""
ARMS = {"WX": {}, "XE": {}, "NX": {}, "XS": {}}


def osm_xml(ways, restrictions=(), missing=""):
    """Ways are named by their nodes. A restriction is (tags, from, via, to)."""

    def number(name):
        return int(name, 36)

    def tags(given):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in given.items())

    parts = [
        f'<node id="{number(node)}" lat="{lat:.7f}" lon="{lon:.7f}"/>'
        for node, (lat, lon) in places(MAP).items()
        if node not in missing
    ]
    for way, extra in ways.items():
        nodes = "".join(f'<nd ref="{number(node)}"/>' for node in way)
        parts.append(
            f'<way id="{number(way)}">{nodes}{tags({"highway": "residential"} | extra)}</way>'
        )
    for index, (extra, *members) in enumerate(restrictions, 1):
        listed = "".join(
            f'<member type="{"way" if len(name) > 1 else "node"}" '
            f'ref="{number(name)}" role="{role}"/>'
            for role, name in zip(("from", "via", "to"), members, strict=True)
        )
        parts.append(
            f'<relation id="{index}">{listed}{tags({"type": "restriction"} | extra)}</relation>'
        )
    return f'<?xml version="1.0"?><osm version="0.6">{"".join(parts)}</osm>'


@pytest.fixture
def imported(tmp_path):
    def importing(*arguments, **options):
        (path := tmp_path / "map.osm").write_text(osm_xml(*arguments, **options), encoding="utf-8")
        return load_network(path, ReadOptions())

    return importing


def letters(network):
    name = [chr(int(node) + 55) for node in network.node_ids]
    return [
        name[start] + name[end]
        for start, end in zip(network.from_node, network.to_node, strict=True)
    ]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({}, "WX XW"),
        *(({"oneway": spelling}, "WX") for spelling in ("yes", "true", "1")),
        *(({"oneway": spelling}, "XW") for spelling in ("-1", "reverse")),
        ({"oneway": "reversible"}, ""),
        ({"oneway": "alternating"}, "WX XW"),
        ({"oneway": "yes", "oneway:motor_vehicle": "no"}, "WX XW"),
        ({"junction": "roundabout"}, "WX"),
        ({"highway": "motorway"}, "WX"),
        ({"highway": "motorway", "oneway": "no"}, "WX XW"),
        *(({"highway": kind}, "") for kind in ("footway", "cycleway", "construction", "track")),
        ({"highway": "service", "service": "emergency_access"}, ""),
        ({"area": "yes"}, ""),
        *(({key: "no"}, "") for key in ("access", "vehicle", "motor_vehicle", "motorcar")),
        ({"access": "destination"}, "WX XW"),
        ({"access": "no", "motorcar": "yes"}, "WX XW"),
        ({"motor_vehicle:backward": "no"}, "WX"),
    ],
)
def test_which_ways_a_car_may_go(imported, tags, expected):
    assert set(letters(imported({"WX": tags, "EF": {}}))) - {"EF", "FE"} == set(expected.split())


@pytest.mark.parametrize(
    ("maxspeed", "kph"),
    [
        *(("50", 50), ("60 km/h", 60), ("30 mph", 48.3), ("40;60", 50), ("DE:rural", 100)),
        *(("DE:zone30", 30), ("GB:nsl_single", 96.6), ("none", 130), ("walk", 7)),
        *(("signals", 30), ("500", 30), ("0", 30)),
    ],
)
def test_speed_limits_as_people_tag_them(imported, maxspeed, kph):
    assert imported({"WX": {"maxspeed": maxspeed}}).speed_kph[0] == pytest.approx(kph, abs=0.1)


@given(st.text("0123456789.,; mphkDE:zone|[]'") | st.text())
def test_any_maxspeed_is_plausible_or_unknown(tag):
    kph = parse_maxspeed_kph(tag)
    assert kph != kph or 3 <= kph <= 160


def test_each_direction_may_have_its_own_limit(imported):
    assert imported({"WX": {"maxspeed": "50", "maxspeed:backward": "30"}}).speed_kph.tolist() == [
        50,
        30,
    ]


def test_ways_are_cut_at_junctions_and_keep_shape_and_name(imported):
    network = imported({"WXEF": {"name": "<Main> & Co", "oneway": "yes"}, "NX": {"oneway": "yes"}})
    segment = letters(network).index("XF")
    assert sorted(letters(network)) == ["NX", "WX", "XF"]
    assert (network.names[segment], round(network.length_m[segment])) == ("<Main> & Co", 600)
    assert network.shape_start[segment + 1] - network.shape_start[segment] == 3


def test_a_clipped_way_is_broken_not_bridged(imported):
    assert sorted(letters(imported({"NXWEF": {"oneway": "yes"}}, missing="W"))) == ["EF", "NX"]


def test_ids_outlast_edits_elsewhere_and_loops_have_their_own(imported):
    before, after = imported({"WX": {}, "XE": {}}), imported({"EFNE": {}, "XE": {}, "WX": {}})
    assert set(before.segment_ids) < set(after.segment_ids)
    assert len(after.segment_ids) == 6


@pytest.mark.parametrize(
    ("ways", "restriction", "expected"),
    [
        (ARMS, ({"restriction": "no_left_turn"}, "WX", "X", "NX"), "WXN"),
        (ARMS, ({"restriction:motorcar": "no_right_turn"}, "WX", "X", "XS"), "WXS"),
        (ARMS, ({"restriction": "only_straight_on"}, "WX", "X", "XE"), "WXN WXS WXW"),
        (ARMS, ({"restriction": "no_u_turn"}, "WX", "X", "WX"), "WXW"),
        ({"WXE": {}}, ({"restriction": "no_u_turn"}, "WXE", "X", "WXE"), "WXW EXE"),
    ],
)
def test_turn_restrictions(imported, ways, restriction, expected):
    network = imported(ways, [restriction])
    names = letters(network)
    assert {names[one] + names[onto][1] for one, onto in network.banned_turns} == set(
        expected.split()
    )


@pytest.mark.parametrize(
    ("restriction", "reason"),
    [
        (({"restriction": "no_left_turn"}, "WX", "XE", "NX"), "do not meet"),
        (({"restriction:bicycle": "no_left_turn"}, "WX", "X", "NX"), "bind no car"),
        (({"restriction": "no_right_turn_on_red"}, "WX", "X", "XS"), "their kind"),
        (({"restriction": "only_left_turn"}, "WX", "X", "ZZ"), "outside the extract"),
    ],
)
def test_a_skipped_restriction_is_reported(imported, capsys, restriction, reason):
    assert not len(imported(ARMS, [restriction]).banned_turns)
    assert reason in capsys.readouterr().err


def test_compressed_and_binary_files_give_the_same_network(imported, tmp_path):
    expected, xml = imported(ARMS).segment_ids, (tmp_path / "map.osm").read_bytes()
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(xml))
    (tmp_path / "b.osm.bz2").write_bytes(bz2.compress(xml))
    with osmium.SimpleWriter(tmp_path / "c.pbf") as writer:
        osmium.apply(tmp_path / "map.osm", writer)
    for name in ("a.osm.gz", "b.osm.bz2", "c.pbf"):
        assert load_network(tmp_path / name, ReadOptions()).segment_ids == expected
    (tmp_path / "map.osm").write_bytes(xml[:-40])
    with pytest.raises(InputError, match=r"map\.osm cannot be read as OpenStreetMap"):
        load_network(tmp_path / "map.osm", ReadOptions())
