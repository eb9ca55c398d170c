"""The model file: whole after a round trip, and refused with a cause when it is not."""

import json
import zipfile

import numpy as np
import pytest

import duetime
from tests.commands import duetime as run
from tests.eta.fleets import fares
from tests.fuzzing.mutations import as_npy, members_of, zipped

ASKED = fares(20, seed=9)


@pytest.fixture
def saved(learned, tmp_path):
    learned.save(str(tmp_path / "town.model"))
    return tmp_path / "town.model"


def rewrite(path, name, change):
    members = members_of(path.read_bytes())
    path.write_bytes(zipped(members | {name: change(members[name])}))


def test_a_loaded_model_answers_as_the_learned_one(learned, saved):
    assert duetime.load(str(saved)).eta(ASKED).equals(learned.eta(ASKED))
    assert json.loads(run("model", "info", saved, "--json").stdout) == learned.info()


def test_it_holds_only_json_and_plain_arrays(saved):
    with zipfile.ZipFile(saved) as archive:
        arrays = set(archive.namelist()) - {"model.json"}
        assert json.loads(archive.read("model.json"))["version"] == 1
        kinds = {np.load(archive.open(one), allow_pickle=False).dtype.kind for one in arrays}
    assert kinds <= set("biuf")


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("model.json", lambda data: data.replace(b'"version": 1', b'"version": 2'), "upgrade"),
        ("model.json", lambda data: data[:100], "damaged"),
        ("model.json", lambda _: b"[]", "not a duetime model"),
        ("model.json", lambda data: data.replace(b'"UTC"', b'"Mars/Olympus"'), "Mars"),
        ("model.json", lambda data: data.replace(b'"log_detour"', b'"moon"'), "moon"),
        ("network/to_node.npy", lambda _: as_npy(np.full(400, 10**6)), "no node"),
        ("network/shape_start.npy", lambda _: as_npy(np.arange(401) * 999), "the network"),
        ("network/length_m.npy", lambda _: as_npy(np.array([print], object)), "plain numbers"),
        (
            "network/length_m.npy",
            lambda data: data.replace(b"(400,), }     ", b"(99999999,), }"),
            "damaged",
        ),
        ("trip_model/shapes.npy", lambda _: as_npy(np.zeros((2, 33))), "trip model"),
        ("trip_model/trees/roots.npy", lambda _: as_npy(np.array([10**6])), "trip model"),
    ],
)
def test_a_damaged_model_is_refused_with_its_cause(saved, name, change, cause):
    rewrite(saved, name, change)
    with pytest.raises(duetime.InputError, match=cause):
        duetime.load(saved)


def test_another_kind_of_file_is_refused(town_file, tmp_path):
    with pytest.raises(duetime.InputError, match="not a duetime model"):
        duetime.load(town_file)
    with pytest.raises(duetime.InputError, match="No such file"):
        duetime.load(tmp_path / "absent")
