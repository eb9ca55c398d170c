from pipeline.settings import Settings
from pipeline.stack.running import run_stack
from pipeline.stack.servers import prepare, throwaway_servers
from pipeline.streams.publisher import Publisher
from schemas.messages import TripCancel
from schemas.topics import TRIP_EVENTS
from tests.maps import draw
from tests.running import query, wait_for


def test_the_router_answers_again_after_the_embedded_broker_has_lost_everything():
    with (
        throwaway_servers(Settings(kafka=None, postgres=None, log_level="ERROR")) as servers,
        run_stack(servers, draw("A--B", "AB"), roles=["router"]) as stack,
    ):
        stack.supervisor.wait_until_ready()
        servers.broker.stop()
        stack.supervisor.check()
        prepare(stack.settings)
        with Publisher(stack.settings) as publisher:
            publisher.send_records(TRIP_EVENTS, [TripCancel("t")])
        wait_for(stack, lambda: query(stack, "SELECT * FROM decisions"))
        assert query(stack, "SELECT trip_id, seq FROM decisions") == [("t", 0)]
