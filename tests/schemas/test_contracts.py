import json

import jsonschema_rs
import msgspec

from schemas.contracts import FOLDER, contracts
from schemas.messages import Point, TripStart


def test_the_files_are_current():
    written = {file.name: file.read_text() for file in FOLDER.iterdir()}
    assert written == contracts(), "run: python -m schemas.contracts"


def test_a_schema_accepts_what_the_decoder_accepts():
    validator = jsonschema_rs.validator_for(json.loads(contracts()["trip-events.schema.json"]))
    start = json.loads(msgspec.json.encode(TripStart("t", 1.7e9, "A", Point(56, 10), 600)))
    assert validator.is_valid(start)
    assert validator.is_valid([start, start])
    assert not validator.is_valid(start | {"type": "begin"})
