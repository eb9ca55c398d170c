"""Matches a whole file of fixes with the online matcher."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from pipeline.matching.matcher import Matched, Matcher
from pipeline.matching.ordering import by_vehicle_and_time
from pipeline.network.model import Network

# A sparse fix can yield tens of link times, so this bounds the size of each result.
_FIXES_AT_ONCE = 20_000


def match_fixes(network: Network, batches: Iterable[pa.RecordBatch]) -> Iterator[Matched]:
    """Take fixes in any order. Link times come by vehicle id, then in the order driven."""
    matcher = Matcher(network)
    states: dict[str, bytes] = {}
    for block_ids, block in by_vehicle_and_time(batches):
        for start in range(0, len(block), _FIXES_AT_ONCE):
            part = slice(start, start + _FIXES_AT_ONCE)
            ids, fixes = block_ids[part], block[part]
            if states and ids[0] not in states:
                yield matcher.flush(states)
            ended = set(ids) - {ids[-1]}
            matched = matcher.advance(
                states, ids, fixes["time"], fixes["lat"], fixes["lon"], flush=ended
            )
            states = matched.states
            yield matched
    if states:
        yield matcher.flush(states)
