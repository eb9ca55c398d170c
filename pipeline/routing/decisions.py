"""The solver's advice as a decision, in users' ids."""

from pipeline.network.model import Network
from schemas.messages import Decision
from schemas.times import to_datetime
from solver import Advice

_UNREACHABLE = "no open road leads from here to the destination"


def decision_from(
    network: Network,
    advice: Advice,
    *,
    trip_id: str,
    seq: int,
    time: float,
    node: int,
    deadline: float,
    solve_ms: float,
) -> Decision:
    segment = advice.next_segment
    return Decision(
        trip_id=trip_id,
        seq=seq,
        time=to_datetime(time),
        node=network.node_ids[node],
        status=advice.status,
        next_segment=None if segment is None else network.segment_ids[segment],
        next_node=None if segment is None else network.node_ids[network.to_node[segment]],
        on_time_probability=round(advice.on_time_probability, 4),
        remaining_s=round(deadline - time, 3),
        expected_s=None if advice.expected_s is None else round(advice.expected_s, 3),
        route=[network.segment_ids[each] for each in advice.route],
        solve_ms=round(solve_ms, 3),
        reason=_UNREACHABLE if advice.status == "unreachable" else None,
    )
