"""Small files that stand for huge ones. `python -m tests.fuzzing.oversized FOLDER` reads them all,
with a cap on its memory, and prints what became of each.
"""

import bz2
import gzip
import io
import json
import lzma
import resource
import sys
import zipfile
import zlib
from functools import partial
from pathlib import Path

import psutil
import pyarrow as pa
from pyarrow import parquet

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.options import ReadOptions
from pipeline.files.reader import read_table
from pipeline.files.tables import GPS_FIXES
from pipeline.learning.model_file import read_model
from pipeline.network.load import load_network
from tests.fuzzing.mutations import members_of, zipped
from tests.fuzzing.samples import osm_xml, workbook

CAP_BYTES = 400_000_000  # beyond what the libraries take
_MB = 10**6
_HEADER = b"vehicle_id,time,lat,lon\n"
_ROADS = b"segment_id,from_node,to_node,from_lat,from_lon,to_lat,to_lon,geometry,access\n"
_RELEASED_MODEL = Path(__file__).parents[1] / "released/models/version-1.model"


def _table(path):
    for _ in read_table(path, GPS_FIXES, ReadOptions()):
        pass


def _ten_gigabytes(compress, opening=_HEADER, byte=b"0"):
    """Compressed streams may follow each other in one file."""
    return compress(opening) + compress(byte * 2 * _MB) * 5000


def _zips_in_a_zip():
    """Each is within the limit, by itself."""
    inner = zipped({"empty.txt": b" " * (limits.FREE_UNPACKED_BYTES // 2)})
    return zipped({f"{number}.zip": zipped({"a.zip": inner}) for number in range(20)})


def _zip_that_declares(size, members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
        archive.infolist()[-1].file_size = size
    return file.getvalue()


def _zip_of_many_members():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a", b"")
        archive.filelist *= limits.MAX_ZIP_MEMBERS + 1
    return file.getvalue()


def _parquet_of_one_long_id():
    ids = pa.DictionaryArray.from_arrays(pa.repeat(0, 30_000), ["v" * _MB])
    rows = {"vehicle_id": ids} | dict.fromkeys(["time", "lat", "lon"], pa.repeat(1, len(ids)))
    options = {"store_schema": False, "dictionary_pagesize_limit": 2 * _MB}
    parquet.write_table(pa.table(rows), file := io.BytesIO(), write_statistics=False, **options)
    return file.getvalue()


def _entities():
    laughs = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))
    return f'<!DOCTYPE gpx [<!ENTITY e0 "ha">{laughs}]><gpx>&e9;</gpx>'.encode()


def _pbf_of_empty_blocks():
    def varint(value):
        return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)

    packed = zlib.compress(bytes(4 * _MB))
    blob = b"\x10" + varint(4 * _MB) + b"\x1a" + varint(len(packed)) + packed
    header = b"\x0a\x09OSMHeader\x18" + varint(len(blob))
    return (len(header).to_bytes(4) + header + blob) * 500


def _roads(geometry=b"", access=b"", count=1):
    row = b'%d,A,%d,50,10,50,10.01,"%s",%s\n'
    return _ROADS + b"".join(row % (one, one, geometry, access) for one in range(count))


def _lines_that_end_together():
    ends = [[10 + east * 1e-7, 50 + north * 1e-7] for east in range(40) for north in range(40)]
    lines = [{"type": "LineString", "coordinates": [end, [11, end[1]]]} for end in ends]
    return json.dumps({"features": [{"geometry": line} for line in lines]}).encode()


def _model(name, change):
    members = members_of(_RELEASED_MODEL.read_bytes())
    return zipped(members | {name: change(members[name])})


def _with_one_array_many_times(manifest):
    copies = dict.fromkeys(range(3), {"$array": ["trip_model/roads/by_period.npy"]})  # noqa: RUF024
    return json.dumps(json.loads(manifest) | copies)


_UNPACKS = "unpacks to over 250 times its size, the limit: if it is sound, "
# By name: the reader, what makes the file, and words of the refusal.
CASES = {
    "gzip": (_table, partial(_ten_gigabytes, gzip.compress), _UNPACKS + "unpack it"),
    "xz": (_table, partial(_ten_gigabytes, partial(lzma.compress, preset=0)), _UNPACKS),
    "bzip2": (_table, partial(_ten_gigabytes, bz2.compress), _UNPACKS),
    "gzip of a zip": (_table, partial(_ten_gigabytes, gzip.compress, b"PK\3\4"), _UNPACKS),
    "gzip in a zip": (_table, lambda: zipped({"a": _ten_gigabytes(gzip.compress)}), _UNPACKS),
    "zip": (_table, partial(_zip_that_declares, 10**12, {"a.csv": _HEADER}), _UNPACKS),
    "zips in a zip": (_table, _zips_in_a_zip, _UNPACKS),
    "zip by bzip2": (_table, partial(zipped, {"a": _HEADER}, zipfile.ZIP_BZIP2), "deflate"),
    "members": (_table, _zip_of_many_members, "over 100,000 files"),
    "zip depth": (_table, lambda: _zipped_over(_HEADER, 4), "lies in 3 other zips"),
    "line": (_table, lambda: _HEADER + b"," * 17 * _MB, "line 2 has over 16,000,000 characters"),
    "quoted cell": (_table, lambda: _HEADER + b'"' + (b"a" * 999 + b"\n") * 17_000, "line 2"),
    "columns": (_table, lambda: b"a," * 50_000 + b"\n", "over 2,000 columns"),
    "keys": (
        _table,
        lambda: b"".join(b'{"%d":1}\n' % key for key in range(2001)),
        "over 2,000 columns",
    ),
    "number": (
        _table,
        lambda: _HEADER + b"v,1773756000,1" + b" " * _MB + b"x,10\n",
        "lat is not a number",
    ),
    "JSON depth": (_table, lambda: b'{"a":' * 100_000, "too deep"),
    "XML depth": (_table, lambda: b"<gpx>" * 100_000, "nested over 100 deep"),
    "XML comment": (_table, lambda: b"<gpx><!--" + b"a>" * 11 * _MB, "a tag or a text has over"),
    "entities": (_table, _entities, "declares XML entities"),
    "Parquet": (_table, _parquet_of_one_long_id, _UNPACKS + "save it as CSV"),
    "stray cell": (_table, partial(workbook, XFD1048576="x"), "delete any stray cell"),
    "stray cell nearer": (_table, partial(workbook, CA1048576="x"), "takes over 250 MB"),
    "OSM gzip": (load_network, partial(_ten_gigabytes, gzip.compress, b"<osm>", b" "), _UNPACKS),
    "PBF": (load_network, _pbf_of_empty_blocks, _UNPACKS + "convert it"),
    "way": (
        load_network,
        lambda: osm_xml().replace(b'<nd ref="1"/>', b'<nd ref="1"/>' * 100_001),
        "way 1 has over 100,000 nodes",
    ),
    "junction": (load_network, partial(_roads, count=1001), "1,001 segments meet at node 'A'"),
    "line ends": (load_network, _lines_that_end_together, "lines end within 2 m"),
    "WKT depth": (load_network, partial(_roads, b"GEOMETRYCOLLECTION(" * 200_000), "not a WKT"),
    "rule": (load_network, partial(_roads, access=b"no;" * 400), "line 2: access has over 1,024"),
    "model": (read_model, partial(_zip_that_declares, 10**12, {"model.json": b"{}"}), _UNPACKS),
    "model's shape": (
        read_model,
        lambda: _model("network/length_m.npy", _with_a_vast_shape),
        "not of the size that its header declares",
    ),
    "model's copies": (
        read_model,
        partial(_model, "model.json", _with_one_array_many_times),
        "damaged",
    ),
}


def _zipped_over(content, times):
    return _zipped_over(zipped({"a": content}), times - 1) if times else content


def _with_a_vast_shape(array):
    return array.replace(b"(400,), }" + b" " * 9, b"(400000000000,), }")


def main(folder):
    cap = psutil.Process().memory_info().data + CAP_BYTES
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    for name, (read, make, _) in CASES.items():
        (folder / "file").write_bytes(make())
        try:
            read(folder / "file")
        except InputError as error:
            print(json.dumps([name, str(error)]), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
