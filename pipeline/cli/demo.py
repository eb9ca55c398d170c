"""`duetime demo`: simulated traffic through the whole stack."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from statistics import fmean, median
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import Columns, Port, Timezone
from pipeline.cli.wording import describe_decision, printable
from pipeline.progress import note

if TYPE_CHECKING:
    from pipeline.network.model import Network
    from pipeline.simulation.demo import Demo
    from pipeline.simulation.incidents import Incident
    from pipeline.store.networks import StoredNetwork
    from schemas.messages import Decision

app = typer.Typer()

_SPEED, _HEADLESS_SPEED, _HEADLESS_TRIPS = 20.0, 150.0, 24
_NOTABLE_CHANGE = 0.15


@app.command()
def demo(
    network: Annotated[
        Path | None, typer.Option(help="Your own map, in place of the generated city.")
    ] = None,
    headless: Annotated[
        bool, typer.Option("--headless", help="No map: drive two dozen trips, and end.")
    ] = False,
    speed: Annotated[
        float | None, typer.Option(min=1, max=600, help="Simulated seconds in a second.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another city, and other traffic.")] = 1,
    port: Port = None,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Run simulated traffic and vehicles through Kafka, the agents, PostgreSQL and the router."""
    from pipeline.logs import configure_logs
    from pipeline.settings import Settings
    from pipeline.simulation.demo import Demo
    from pipeline.stack.running import run_stack
    from pipeline.stack.servers import trial_servers
    from pipeline.stack.supervisor import ROLES, with_web_port
    from pipeline.store.activity import STREAM_ROLES

    settings = Settings.load(port=port, simulated=True).quiet()
    settings = settings if headless else with_web_port(settings)
    configure_logs(settings, "demo")
    roads = _roads(network, seed, columns, timezone)
    print(
        f"All traffic and vehicles in this demo are simulated, on "
        f"{network.name if network else 'a generated city'} of {roads.segment_count:,} segments.",
        flush=True,
    )
    note("Starting Kafka, PostgreSQL and the roles. The first run also compiles the solver.")
    roles = STREAM_ROLES if headless else ROLES
    with (
        suppress(KeyboardInterrupt),
        trial_servers(settings, "demo", trimmed=not headless) as servers,
        run_stack(servers, roads, timezone=timezone or "UTC", roles=roles) as stack,
    ):
        running, commentary = Demo(stack, seed=seed), _Commentary(stack.stored)
        running.send_history()
        if not headless:
            print(
                f"\n  Open {settings.web_url} to watch and take part. Ctrl-C stops.\n", flush=True
            )
        events = running.drive(
            speed=speed or (_HEADLESS_SPEED if headless else _SPEED),
            trips=_HEADLESS_TRIPS if headless else None,
        )
        try:
            for event in events:
                commentary.tell(event)
        finally:
            commentary.sum_up(running)


def _roads(path: Path | None, seed: int, columns: str | None, timezone: str | None) -> Network:
    from pipeline.files.options import ReadOptions
    from pipeline.network.load import load_network
    from pipeline.simulation.city import generate_city

    options = ReadOptions.from_flags(columns, timezone)
    return load_network(path, options) if path else generate_city(seed=seed)


class _Commentary:
    """Prints a trip's start and end, and any decision that changes its way or its chance."""

    def __init__(self, stored: StoredNetwork) -> None:
        self._timezone = stored.timezone
        self._network = stored.network
        self._names = dict(zip(stored.network.segment_ids, stored.network.names, strict=True))
        self._told: dict[str, Decision] = {}
        self._solve_ms: list[float] = []

    def tell(self, event: Decision | Incident) -> None:
        from schemas.messages import Decision
        from schemas.times import to_datetime

        if not isinstance(event, Decision):
            street = self._network.names[event.segment] or self._network.segment_ids[event.segment]
            time = to_datetime(event.start).astimezone(self._timezone)
            print(printable(f"{time:%H:%M:%S}  incident on {street}"), flush=True)
            return
        self._solve_ms.append(event.solve_ms)
        if (why := self._why_notable(event)) is not None:
            print(describe_decision(event, self._names, self._timezone) + why, flush=True)
            self._told[event.trip_id] = event
        if event.next_segment is None:
            self._told.pop(event.trip_id, None)

    def sum_up(self, running: Demo) -> None:
        outcomes = [one for one in running.fleet.outcomes.values() if one.last.status == "arrived"]
        print("\nSummary of simulated traffic")
        print(f"  link times sent   {running.records:,}")
        if outcomes:
            promised = fmean(one.first.on_time_probability for one in outcomes)
            on_time = sum(one.on_time for one in outcomes)
            print(
                f"  decisions         {len(self._solve_ms):,}, "
                f"median {median(self._solve_ms):.1f} ms to solve"
            )
            print(f"  trips arrived     {len(outcomes)}")
            print(f"  promised on time  {promised:.0%} on average, at departure")
            print(f"  arrived on time   {on_time / len(outcomes):.0%} ({on_time} trips)")

    def _why_notable(self, decision: Decision) -> str | None:
        told = self._told.get(decision.trip_id)
        if told is None:
            return " (start)"
        if decision.next_segment and decision.next_segment not in told.route:
            return " (new route)"
        change = abs(decision.on_time_probability - told.on_time_probability)
        return "" if decision.status != told.status or change >= _NOTABLE_CHANGE else None
