"""TLS and SASL, ended by a gateway in front of the real broker, and servers that refuse us."""

import json
import shutil
import ssl
import subprocess
import sys

import pytest

from pipeline.errors import ServerDownError, ServerError
from pipeline.stack.broker import EmbeddedBroker
from pipeline.stack.processes import free_port
from pipeline.streams.cluster import Cluster
from tests.gateway import Gateway
from tests.maps import draw
from tests.running import collect, query, running, send

PASSWORD = "correct horse"


@pytest.fixture
def secured(settings, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs the openssl command to make a certificate")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=broker"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificate)
    tls.load_cert_chain(certificate, key)
    tls.verify_mode = ssl.CERT_REQUIRED
    gateway = Gateway(tls=tls, login=("fleet", PASSWORD))
    broker = EmbeddedBroker(tmp_path, behind_port=gateway.port)
    gateway.target_port = broker.port
    yield settings.changed(
        kafka=broker.address,
        kafka_tls=True,
        kafka_ca_file=certificate,
        kafka_cert_file=certificate,
        kafka_key_file=key,
        kafka_sasl_mechanism="PLAIN",
        kafka_username="fleet",
        kafka_password=PASSWORD,
    )
    broker.stop()
    gateway.close()


def test_both_kafka_clients_use_tls_and_sasl_and_log_no_secret(secured, capfd):
    roles = ["ingest", "router"]
    with running(secured, draw("A--B", "AB"), roles, log_level="DEBUG", log_format="json") as stack:
        send(stack, "link-times", {"segment_id": "AB", "time": 1e9, "travel_time_s": 9})
        send(stack, "trip-events", {"type": "cancel", "trip_id": "t"})
        assert collect(stack, stack.decisions, 1)[0].status == "rejected"
        stack.wait_until_processed()
        assert query(stack, "SELECT mean_s FROM moments") == [(9,)]
    logs = capfd.readouterr().err
    assert {json.loads(line)["role"] for line in logs.splitlines()} == set(roles)
    assert PASSWORD not in logs


def test_a_refusal_names_its_cause_and_is_not_retried(secured):
    for wrong, cause in [
        ({"kafka_password": "no"}, "Sasl"),
        ({"kafka_ca_file": None}, "certificate"),
    ]:
        with pytest.raises(ServerError, match=f"refuses us.*{cause}") as raised:
            Cluster(secured.changed(**wrong))
        assert not isinstance(raised.value, ServerDownError)


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("DUETIME_KAFKA", "127.0.0.1:{port}", "Kafka at 127.0.0.1"),
        ("DUETIME_POSTGRES", "postgresql://u:hunter2@127.0.0.1:{port}/d", "not reachable"),
        ("DUETIME_POSTGRES", "postgres:/u:hunter2@", "should be postgresql://"),
        ("DUETIME_KAFKA_PASSWORD", "hunter2", "together"),
    ],
)
def test_a_role_that_cannot_connect_says_so_in_one_line(settings, variable, value, cause):
    environment = settings.changed(retry_s=0).environment()
    environment[variable] = value.format(port=free_port())
    command = [sys.executable, "-m", "pipeline", "run", "ingest"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    [line] = result.stderr.splitlines()
    assert result.returncode > 0
    assert cause in line
    assert "hunter2" not in line
