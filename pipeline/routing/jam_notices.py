"""What a driver is told of the jams on a route."""

from collections.abc import Sequence

from pipeline.arrays import Ints
from pipeline.routing.snapshot import Snapshot


def jam_notices(
    snapshot: Snapshot, segments: Sequence[int] | Ints, *, avoided: bool = False
) -> list[str]:
    """One sentence, on the worst of them, or none."""
    if not len(jams := snapshot.nowcast.jams_on(segments)):
        return []
    worst, network = int(jams.expected_s.argmax()), snapshot.network
    segment = jams.segment[worst]
    road = network.names[segment] or f"segment {network.segment_ids[segment]}"
    what = "This route avoids" if avoided else "The times allow for"
    return [f"{what} a jam on {road}, which {jams.vehicles[worst]:.0f} vehicles have met."]
