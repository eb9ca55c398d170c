"""One run, on servers of its own."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.network.model import Network
from pipeline.settings import Settings
from pipeline.simulation.city import generate_city
from pipeline.stack.postgres import EmbeddedPostgres
from pipeline.stack.running import run_stack
from pipeline.stack.servers import Servers
from pipeline.store.activity import STREAM_ROLES
from tests.broker_faults import faulty_broker
from tests.faults.audit import audit
from tests.faults.injector import Injector
from tests.faults.load import Load, Sent
from tests.faults.outcome import Outcome, count_rows, forecast_behind_s, read_outcome
from tests.faults.workers import Workers


@dataclass
class FaultRun:
    network: Network
    sent: Sent
    losses: list
    outcome: Outcome

    def findings(self):
        """All are empty if nothing went wrong."""
        return audit(self.network, self.sent, self.losses, self.outcome)

    def totals(self):
        sent = self.sent
        return Counter(
            {
                "link times": len(sent.link_times),
                "GPS fixes": len(sent.fixes),
                "sensor readings": len(sent.readings),
                "road events": sent.road_events,
                "events of plain trips": len(sent.trip_events),
                "tours": len(sent.tours),
                "jams": len(sent.jams),
                "poison records": sent.poison,
                "decisions": len(self.outcome.stored_decisions),
            }
        ) + Counter(f"partitions {loss[0]}" for loss in self.losses)


def run_faults(kinds, *, seed, pause_s, outage_s, freeze_s):
    chooser = random.Random(seed)
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(TemporaryDirectory()))
        address, gateway = cleanup.enter_context(faulty_broker(folder))
        postgres = EmbeddedPostgres(folder)
        cleanup.callback(postgres.close)
        settings = Settings(
            kafka=address,
            postgres=postgres.url,
            session_timeout_s=6,
            log_level="ERROR",
            retry_s=40,
        )
        network = generate_city(seed=seed, nodes=150)
        stack = cleanup.enter_context(run_stack(Servers(settings), network, roles=()))
        workers = Workers(settings, freeze_s)
        cleanup.callback(workers.stop)

        load, stop = cleanup.enter_context(closing(Load(stack, seed))), threading.Event()
        sending = cleanup.enter_context(ThreadPoolExecutor(1)).submit(load.run, stop)
        cleanup.callback(stop.set)
        injector = Injector(stack, workers, gateway, postgres, load, outage_s)
        assert workers.tend_until(lambda: load.sent.jams and count_rows(stack, "devices"))
        for kind in kinds:
            # The forecaster holds the least that is audited, so it is struck less often.
            [role] = chooser.choices(STREAM_ROLES, weights=[2, 1, 2])
            getattr(injector, kind)(role)
            workers.tend(pause_s * chooser.uniform(0.5, 1.5))
            assert not sending.done(), sending.exception()
        stop.set()
        sending.result()
        injector.wait_until_done()
        workers.tend_until(lambda: forecast_behind_s(stack) <= 0, 60)
        return FaultRun(stack.stored.network, load.sent, injector.losses, read_outcome(stack))
