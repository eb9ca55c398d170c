"""`duetime up`: every role on one machine."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import TYPE_CHECKING

import typer

from pipeline.cli.connect import DataDir, store_network
from pipeline.cli.options import Columns, FilesCommand, Host, NetworkFile, Port, Timezone
from pipeline.files.pairs import tell_unmatched_pairs
from pipeline.progress import note

if TYPE_CHECKING:
    from pipeline.stack.servers import Servers

app = typer.Typer()


@app.command(cls=FilesCommand)
def up(
    network: NetworkFile,
    data_dir: DataDir = None,
    host: Host = None,
    port: Port = None,
    columns: Columns = None,
    timezone: Timezone = None,
) -> None:
    """Run every role on this machine, ready for real feeds. Ctrl-C stops it."""
    from pipeline.files.options import ReadOptions
    from pipeline.logs import configure_logs
    from pipeline.network.load import load_network
    from pipeline.settings import Settings
    from pipeline.stack.discovery import advertise, own_data_dir
    from pipeline.stack.servers import prepare, start_servers
    from pipeline.stack.supervisor import ROLES, Supervisor, with_web_port

    settings = with_web_port(Settings.load(data_dir=data_dir, host=host, port=port))
    configure_logs(settings, "up")
    roads = load_network(network, ReadOptions.from_flags(columns, timezone))
    tell_unmatched_pairs()
    with (
        suppress(KeyboardInterrupt),
        own_data_dir(settings.data_dir) as lock_file,
        start_servers(settings, settings.data_dir, trimmed=True) as servers,
    ):
        prepare(servers.settings)
        note(store_network(servers.settings, roads, timezone))
        advertise(lock_file, settings, servers.settings)
        with Supervisor(servers, ROLES) as supervisor:
            supervisor.wait_until_ready()
            print(_banner(servers), flush=True)
            while True:
                supervisor.check()
                time.sleep(0.25)
    note("Stopped.")


def _banner(servers: Servers) -> str:
    settings, postgres = servers.settings, servers.postgres
    kept = f"{postgres.url} (data in {settings.data_dir})" if postgres else "DUETIME_POSTGRES"
    return "\n".join(
        [
            "duetime is ready. Ctrl-C stops it.",
            f"  Map and API  {settings.web_url}",
            f"  Kafka        {settings.kafka}" + (" (in memory only)" if servers.broker else ""),
            f"  PostgreSQL   {kept}",
            "In another terminal: duetime feed link-times FILE, duetime watch, duetime status",
        ]
    )
