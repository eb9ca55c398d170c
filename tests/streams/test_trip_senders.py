"""Trip events from confluent-kafka, whose partitioner is not ours, and with no key at all."""

from collections import defaultdict
from contextlib import closing

from pipeline.stack.servers import Servers
from pipeline.stack.supervisor import Supervisor
from schemas.messages import TripStart
from schemas.topics import TRIP_EVENTS
from tests.maps import draw
from tests.running import collect, query, running
from tests.senders import ForeignSender

T = 1_700_000_400
NETWORK = draw("A---B---C---D", "ABCD")


def test_two_routers_follow_trips_whose_events_lie_on_any_partition(settings):
    with (
        running(settings, NETWORK, roles=[]) as stack,
        closing(ForeignSender(stack.settings)) as sender,
    ):

        def send(trip_id, key, **event):
            sender.send(TRIP_EVENTS.name, {"trip_id": trip_id} | event, key)

        def drive(name):
            mixed, unkeyed = ([f"{name}-{kind}{at}" for at in range(20)] for kind in "mu")
            starts = [TripStart(one, T, "A", "D", budget_s=400) for one in mixed]
            stack.publisher.send_records(TRIP_EVENTS, starts)
            stack.publisher.flush()
            for one in unkeyed:
                send(one, None, type="start", time=T, origin="A", destination="D", budget_s=400)
            for step, node in enumerate("BCD", 1):
                for one in mixed + unkeyed:
                    key = one if one in mixed else None
                    send(one, key, type="vertex", time=T + 50 * step, node=node)
            send(f"{name}-unknown", f"{name}-unknown", type="vertex", time=T, node="B")
            sender.flush()
            return {one: list("ABCD") for one in mixed + unkeyed} | {f"{name}-unknown": [None]}

        def heard():
            decisions = {}
            while len(decisions) < 161:
                decisions |= {(d.trip_id, d.seq): d for d in collect(stack, stack.decisions, 1)}
            nodes = defaultdict(list)
            for (trip_id, _), decision in sorted(decisions.items()):
                nodes[trip_id].append(decision.node)
            return nodes

        backlog = drive("backlog")
        servers = Servers(stack.settings)
        with Supervisor(servers, ["router"]), Supervisor(servers, ["router"]):
            assert heard() == backlog
            live = drive("live")
            assert heard() == live
        assert query(stack, "SELECT count(*), count(waiting_since) FROM trips") == [(82, 0)]
