"""Gives each reader damaged files. It must refuse one with an InputError, or else make sense of it:
what it returns is checked, and then used.
"""

import bz2
import gzip
import io
import json
import lzma
import math
import warnings
from contextlib import redirect_stderr
from functools import cached_property
from random import Random
from zoneinfo import ZoneInfo

import numpy as np

import duetime
from pipeline.errors import InputError
from pipeline.feeds.closed_segments import ClosedSegments
from pipeline.feeds.closure_formats import published_events, xml_incidents
from pipeline.feeds.published_closures import closed_by
from pipeline.files import tables
from pipeline.files.inputs import Download, parts_of
from pipeline.files.json_tables import json_records
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.files.report import Report
from pipeline.learning.model import CityModel
from pipeline.learning.model_file import read_model, write_model
from pipeline.network.legal import LegalRoads
from pipeline.network.load import load_network
from pipeline.network.table import export_network
from pipeline.network.vehicles import TRUCK
from pipeline.web.osrm.services import call_for, response_to
from pipeline.web.osrm.urls import parse_url
from schemas.times import LAST_TIME
from solver import TravelTimes
from tests.feeds.publications import NETWORK, T
from tests.fuzzing import samples
from tests.fuzzing.mutations import as_npy, members_of, mutated, with_damaged_bytes, zipped
from tests.released.record_model import FOLDER
from tests.web.osrm_town import town

KINDS = ("tables", "archives", "workbooks", "maps", "feeds", "models", "osrm_urls")
_OPTIONS = ReadOptions(timezone=ZoneInfo("Europe/Berlin"), default_depart=T)


class Fuzzer:
    """A case is named by its kind and its seed. Its files stay in the folder until the next."""

    def __init__(self, folder):
        self._folder = folder

    def outcome(self, kind, seed):
        """Whether it was "read" or "refused". Anything else is raised."""
        with redirect_stderr(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            try:
                getattr(self, f"_try_{kind}")(Random(f"{kind} {seed}"))
            except InputError as error:
                assert 0 < len(str(error)) < 3000 and "\n" not in str(error), "no one clear line"
                return "refused"
        return "read"

    def _saved(self, content, name="file"):
        (self._folder / name).write_bytes(content)
        return self._folder / name

    def _rows(self, table, content):
        rows = read_whole_table(self._saved(content), table, _OPTIONS).to_pylist()
        for row in (row for row in rows if not row.get("problem")):
            assert None not in map(row.get, table.required), "a row lacks a value"
            numbers = [one for one in row.values() if isinstance(one, float)]
            assert all(map(math.isfinite, numbers)), "a number is not finite"
        return rows

    def _try_tables(self, random):
        table, content = random.choice(self._tables)
        self._rows(table, mutated(content, random))

    def _try_archives(self, random):
        """They have checksums, so damage never changes a row."""
        pack = random.choice([_gzipped, lzma.compress, bz2.compress, _zipped])
        damaged = with_damaged_bytes(pack(samples.LINK_TIMES), random)
        rows = self._rows(tables.LINK_TIMES, damaged)
        assert rows == self._rows(tables.LINK_TIMES, samples.LINK_TIMES), "rows were changed"

    def _try_workbooks(self, random):
        self._rows(tables.LINK_TIMES, mutated(self._workbook, random))

    def _try_maps(self, random):
        files = random.choice(self._maps)
        chosen = random.choice(list(files))
        paths = [
            self._saved(mutated(content, random) if name == chosen else content, name)
            for name, content in files.items()
        ]
        network = load_network(paths[0], _OPTIONS)
        times = TravelTimes.constant(network.prior_mean_s, network.prior_std_s)
        LegalRoads(network, _OPTIONS.zone).conditions(TRUCK, times, [], T)
        export_network(network, self._folder / "export.csv")
        write_model(CityModel(network, None), self._folder / "map.model")
        try:
            again = read_model(self._folder / "map.model").network
        except InputError as error:
            raise AssertionError(f"a map that was read gives no sound model: {error}") from None
        assert again.segment_ids == network.segment_ids and again.rules == network.rules

    def _try_feeds(self, random):
        content = mutated(random.choice(samples.feed_files()), random)
        report, events = Report("feed", strict=True), []
        for part in parts_of(Download("feed", content), None):
            with part.open() as source:
                if source.is_xml:
                    events += xml_incidents(source)
                    continue
                for ready in json_records(source, report):
                    events += [one for _, record in ready for one in published_events(record) or ()]
        closed = closed_by(events, self._segments, _OPTIONS, Report("feed"), known={}, now=T)
        assert all(-86_400 < start < min(end, 2 * LAST_TIME) for (_, start), end in closed.items())

    def _try_models(self, random):
        model = duetime.load(self._saved(mutated(self._model, random)))
        json.dumps(model.info(), allow_nan=False)
        for eta in model.eta(self._trips, vehicle="truck").to_pylist():
            assert eta["reason"] or 0 <= eta["p5_s"] <= eta["p95_s"] < math.inf, "an ETA is unsound"

    def _try_osrm_urls(self, random):
        url = parse_url(mutated(random.choice(samples.osrm_urls()).encode(), random))
        assert json.loads(response_to(call_for(url, self._town, T)).body)["code"] == "Ok"

    _tables = cached_property(lambda _: samples.table_files())
    _workbook = cached_property(lambda _: samples.workbook())
    _maps = cached_property(lambda self: samples.map_files(self._folder))
    _segments = cached_property(lambda _: ClosedSegments(NETWORK))
    _town = cached_property(lambda _: CityModel(town(), "UTC").snapshot)

    @cached_property
    def _trips(self):
        return json.loads((FOLDER / "version-1.json").read_text())["trips"][:2]

    @cached_property
    def _model(self):
        """The released one with few past trips, and with a tree and rules of the road."""
        members = members_of((FOLDER / "version-1.model").read_bytes())
        document = json.loads(members["model.json"])
        del document["past_trips"][3:]
        document["trip_model"]["trees"]["names"] = ["hour"]
        document["network"]["rules"] = [
            {"segments": [0], "tags": {"hgv:conditional": "no @ (07:00-10:00)"}},
            {"segments": [1], "tags": {"barrier": "bollard"}, "at": 0.5},
        ]
        tree = {"roots": [0], "feature": [0, -1, -1], "left": [1, 0, 0], "right": [2, 0, 0]}
        arrays = {name: np.int32(one) for name, one in tree.items()} | {"value": [12, 0.1, -0.1]}
        members |= {f"trip_model/trees/{name}.npy": as_npy(one) for name, one in arrays.items()}
        return zipped(members | {"model.json": json.dumps(document)})


def _gzipped(content):
    return gzip.compress(content, mtime=0)


def _zipped(content):
    return zipped({"a.csv": content})
