"""Opens a network in any format. The format is told from the content."""

import re
from pathlib import Path

from pipeline.errors import InputError
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_whole_table
from pipeline.files.source import Source, open_source
from pipeline.files.tables import NETWORK
from pipeline.network.geojson import read_geojson
from pipeline.network.gmns import gmns_file, read_gmns
from pipeline.network.graphml import read_graphml
from pipeline.network.model import Network
from pipeline.network.table import network_from_table

_OSM_XML = re.compile(r"(?=<).*?<osm\b", re.DOTALL)
_GEOJSON = re.compile(r'"(?:features|coordinates|Feature|FeatureCollection)"')


def load_network(path: Path, options: ReadOptions) -> Network:
    try:
        return _load(path, options)
    except InputError as error:
        raise error if str(path) in str(error) else InputError(f"{path}: {error}") from None


def _load(path: Path, options: ReadOptions) -> Network:
    if path.is_dir():
        return read_gmns(path, options)
    # A pipe can be read only once, so it must be a table.
    if path.is_file():
        with open_source(path, options.encoding) as source:
            if b"OSMHeader" in source.head[:32] or _OSM_XML.match(source.opening):
                return _read_osm(path, source)
            if source.opening.startswith("<"):
                if "graphml" not in source.opening:
                    raise InputError("it is XML, but neither OpenStreetMap nor GraphML")
                return read_graphml(source)
            if source.opening.startswith(("{", "[")) and _GEOJSON.search(source.opening):
                return network_from_table(read_geojson(source, options))
            if _is_gmns_table(path, source):
                return read_gmns(path.parent, options)
    return network_from_table(read_whole_table(path, NETWORK, options))


def _read_osm(path: Path, source: Source) -> Network:
    from pipeline.network.osm import read_osm

    if b"OSMHeader" in source.head[:32]:
        return read_osm(path, "pbf")
    if source.compression == ".xz":
        raise InputError("osmium does not read xz: unpack it, or use .pbf, .gz or .bz2")
    return read_osm(path, "osm" + source.compression)


def _is_gmns_table(path: Path, source: Source) -> bool:
    pair = [gmns_file(path.parent, table) for table in ("node", "link")]
    return None not in pair and path in pair and "node_id" in source.opening.lower()
