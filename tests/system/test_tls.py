"""TLS and passwords towards the broker and Redis, and HTTPS."""

import ssl
import subprocess

import httpx
import pytest

from tests.support.commands import stationmaster
from tests.support.scenario import write_files
from tests.support.servers import HOST, Mosquitto, Redis, Service, eventually, free_port, installed
from tests.system.conftest import TIMETABLE

PASSWORD = "p@ss/word #1"
LATE = {"type": "expected", "train": "A", "delay": 15}


def certificate(folder, name, address=HOST):
    """Signed by itself, so it is its own authority."""
    pem, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = "req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}"
    files = "-addext", f"subjectAltName=IP:{address}", "-out", pem, "-keyout", key
    subprocess.run([installed("openssl"), *request, *files], check=True, capture_output=True)
    return pem, key


@pytest.fixture
def locked(tmp_path, request):
    """Starts a service on servers that want a password, and a certificate of the client too."""
    pem, key = certificate(tmp_path, "server", getattr(request, "param", HOST))
    client_pem, client_key = certificate(tmp_path, "client")
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    subprocess.run([installed("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "sm", PASSWORD], check=True)
    mqtts, rediss = free_port(), free_port()
    listener = f"listener {mqtts} {HOST}", f"certfile {pem}", f"keyfile {key}", f"cafile {client_pem}"
    tls = "--tls-port", rediss, "--tls-cert-file", pem, "--tls-key-file", key, "--tls-ca-cert-file", client_pem
    environment = {"STATIONMASTER_MQTT_USERNAME": "sm"} | {
        f"STATIONMASTER_{server}_{part}": value
        for server in ("MQTT", "REDIS")
        for part, value in (
            ("CA", pem),
            ("CERT", client_pem),
            ("KEY", client_key),
            ("PASSWORD_FILE", tmp_path / "password"),
        )
    }
    words = "run", write_files(tmp_path, TIMETABLE), "--clock", "2026-12-23T09:00"
    servers = "--mqtt", f"mqtts://{HOST}:{mqtts}", "--redis", f"rediss://{HOST}:{rediss}"

    def service(**changes):
        changed = environment | {f"STATIONMASTER_{name}": value for name, value in changes.items()}
        return Service(tmp_path / "service", *words, *servers, environment=changed)

    with (
        Mosquitto(tmp_path / "mqtt", f"password_file {tmp_path / 'users'}", *listener, "require_certificate true"),
        Redis(tmp_path / "redis", *tls, "--requirepass", PASSWORD),
    ):
        yield service


def test_it_works_over_tls_with_passwords_from_a_file(locked):
    with locked() as service:
        assert service.ready().post(LATE).json()["status"] == "applied"
        assert (service.stop(), PASSWORD in service.log) == (0, False)


@pytest.mark.parametrize(("server", "why"), [("MQTT", "Not authorized"), ("REDIS", "invalid username-password")])
def test_a_wrong_password_is_named_as_the_cause_and_never_shown(locked, server, why):
    with locked(**{f"{server}_PASSWORD_FILE": "", f"{server}_PASSWORD": "not that one"}) as service:
        eventually(lambda: why in service.log)
        assert (service.readiness(), "not that one" in service.log) == (503, False)


@pytest.mark.parametrize("server", ["MQTT", "REDIS"])
def test_a_server_that_no_trusted_authority_vouches_for_is_refused(locked, server):
    with locked(**{f"{server}_CA": ""}) as service:
        eventually(lambda: "certificate verify failed" in service.log)
        assert service.readiness() == 503


@pytest.mark.parametrize("locked", ["127.0.0.2"], indirect=True)
def test_a_certificate_for_another_address_is_refused(locked):
    with locked() as service:
        eventually(lambda: "mismatch" in service.log)


@pytest.mark.parametrize(
    "flags",
    [
        ("--redis", "redis://:hunter2@127.0.0.1:port"),
        ("--redis", "redis+sentinel://:hunter2@127.0.0.1"),
        ("--mqtt", "mqtt://sm:hunter2@127.0.0.1:1/x"),
        ("--mqtt", "mqtt://sm:hunter2#@127.0.0.1:1"),
    ],
)
def test_a_bad_address_is_not_repeated(tmp_path, flags):
    closed = "--mqtt", f"{HOST}:1", "--redis", f"{HOST}:1", "--http", f"{HOST}:0"
    done = stationmaster("run", write_files(tmp_path, TIMETABLE), *closed, *flags)
    assert (done.returncode, "is not an address" in done.stderr, "hunter2" in done.stderr) == (2, True, False)


@pytest.mark.parametrize("server", ["MQTT", "REDIS"])
def test_an_authority_with_a_plain_address_is_refused_before_a_password_goes_in_the_clear(tmp_path, server):
    closed = "--mqtt", f"{HOST}:1", "--redis", f"{HOST}:1", "--http", f"{HOST}:0"
    authority = {f"STATIONMASTER_{server}_CA": str(certificate(tmp_path, "server")[0])}
    done = stationmaster("run", write_files(tmp_path, TIMETABLE), *closed, **authority)
    assert (done.returncode, f"Begin it with {server.lower()}s://" in done.stderr) == (2, True)


def test_https(rig, tmp_path):
    pem, key = certificate(tmp_path, "server")
    service = rig.service(environment={"STATIONMASTER_HTTP_CERT": pem, "STATIONMASTER_HTTP_KEY": key})
    url, trust = f"https://{HOST}:{service.port}/readyz", ssl.create_default_context(cafile=pem)
    eventually(lambda: httpx.get(url, verify=trust, trust_env=False).status_code == 200)
    assert stationmaster("health", "--ready", "--http", f"https://{HOST}:{service.port}").stdout == "Ready.\n"
    assert stationmaster("health", "--http", f"{HOST}:{service.port}").returncode == 1
    with pytest.raises(httpx.TransportError):
        service.readiness()
