import ssl
import subprocess

import pytest
from websockets.exceptions import InvalidStatus

from tests.support.processes import Server, refusal

READ, CONTROL = "r" * 20, "c" * 20
TOKENS = {"BCI_READ_TOKEN": READ, "BCI_CONTROL_TOKEN": CONTROL}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_foreign_origins_and_hosts_are_refused():
    allowed = ("--allow-origin", "http://game.test", "--allow-host", "bci.test")
    with Server("serve", "--replay", "dropout", *allowed) as server:
        for origin in ("http://other.test", "null", "http://127.0.0.1:1"):
            assert server.post("/v1/stop", headers={"Origin": origin}).status_code == 403
            with pytest.raises(InvalidStatus, match="403"), server.subscribe(origin=origin):
                pass
        assert server.get("/v1/status").json()["stations"][0]["holds"] == []
        for origin in (server.url, "http://game.test"):
            with server.subscribe(origin=origin) as subscriber:
                assert subscriber.next()["type"] == "hello"
        assert server.get("/v1/status", headers={"Host": "other.test"}).status_code == 403
        assert server.get("/v1/status", headers={"Host": "bci.test:8000"}).is_success


def test_binding_beyond_loopback_needs_proper_tokens():
    serve = ("serve", "--replay", "dropout", "--host", "0.0.0.0")
    assert "BCI_READ_TOKEN" in refusal(*serve)
    assert "alike or too short" in refusal(*serve, env=TOKENS | {"BCI_READ_TOKEN": CONTROL})


def test_reading_and_controlling_take_their_own_tokens_over_tls():
    subprocess.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        shell=True,
        check=True,
        capture_output=True,
    )
    trust = ssl.create_default_context(cafile="cert.pem")
    tls = ("--tls-cert", "cert.pem", "--tls-key", "key.pem")
    with Server("serve", "--replay", "dropout", *tls, env=TOKENS) as server:
        assert server.url.startswith("https") and server.get("/health", verify=trust).is_success
        outcomes = [
            call(path, verify=trust, headers=bearer(token)).status_code
            for call, path in [(server.get, "/v1/status"), (server.post, "/v1/stop")]
            for token in ("wrong", READ, CONTROL)
        ]
        assert outcomes == [401, 200, 200, 401, 403, 200]
        with pytest.raises(InvalidStatus), server.subscribe(f"?token={READ}x", ssl=trust):
            pass
        with server.subscribe(f"?token={READ}", ssl=trust) as subscriber:
            assert subscriber.next()["type"] == "hello"
    logged = "".join(server.stderr + server.stdout)
    assert READ not in logged and CONTROL not in logged
