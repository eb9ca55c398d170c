"""Opens a network in any format. The format is told from the content."""

import gc
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.files.source import Source, open_source
from pipeline.files.tables import NETWORK
from pipeline.files.wording import one_line
from pipeline.network.features import Feature, table_of
from pipeline.network.findings import Findings
from pipeline.network.geojson import read_geojson
from pipeline.network.gmns import gmns_file, read_gmns
from pipeline.network.graphml import read_graphml
from pipeline.network.layers import holds_layers, read_layers
from pipeline.network.model import Network
from pipeline.network.osm_scan import is_pbf, scan_osm
from pipeline.network.table import network_from_table

_OSM_XML = re.compile(r"(?=<).*?<osm\b", re.DOTALL)
_GEOJSON = re.compile(r'"(?:features|coordinates|Feature|FeatureCollection)"')


def load_network(
    path: str | os.PathLike[str],
    options: ReadOptions | None = None,
    *,
    findings: Findings | None = None,
) -> Network:
    """What was assumed or not understood goes into `findings`, or else to stderr."""
    file, found = Path(path), findings or Findings()
    try:
        with _without_collecting():
            network = _load(file, options or ReadOptions(), found)
    except InputError as error:
        cause = one_line(error)
        raise InputError(cause if str(file) in cause else f"{file}: {cause}") from None
    if findings is None:
        found.tell(str(file))
    return network


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, so looking for garbage only costs time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _load(path: Path, options: ReadOptions, findings: Findings) -> Network:
    def from_features(features: list[Feature]) -> Network:
        return network_from_table(table_of(str(path), features, options, findings), findings)

    if path.is_dir():
        if holds_layers(path) and not gmns_file(path, "link"):
            return from_features(read_layers(path))
        return read_gmns(path, options, findings)
    # A pipe can be read only once, so it must be a table.
    if path.is_file():
        with open_source(path, options.encoding) as source:
            if is_pbf(source) or _OSM_XML.match(source.opening):
                from pipeline.network.osm import read_osm

                return read_osm(path, *scan_osm(source), findings)
            if holds_layers(path, source.head):
                return from_features(read_layers(path))
            if source.is_xml:
                if "graphml" not in source.opening:
                    raise InputError("it is XML, but neither OpenStreetMap nor GraphML")
                return read_graphml(source, findings)
            if source.opening.startswith("{") and '"osm3s"' in source.opening:
                raise InputError("it is Overpass's JSON: ask for [out:xml] instead")
            if source.opening.startswith(("{", "[")) and _GEOJSON.search(source.opening):
                return from_features(read_geojson(source))
            if _is_gmns_table(path, source):
                return read_gmns(path.parent, options, findings)
    return network_from_table(read_whole_table(path, NETWORK, options), findings)


def _is_gmns_table(path: Path, source: Source) -> bool:
    pair = [gmns_file(path.parent, table) for table in ("node", "link")]
    return None not in pair and path in pair and "node_id" in source.opening.lower()
