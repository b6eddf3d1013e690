import json
import socket
import ssl
import subprocess
import sys
import time
from email.utils import formatdate

import pytest
import trustme

from monitor.export.influxdb import InfluxDbSender
from monitor.export.relay import deliver
from monitor.export.sender import DoubtfulError, RefusedError, RetryError, SendError, TooLargeError
from monitor.export.webhook import WebhookSender
from rules.errors import InputError
from rules.settings import InfluxDb
from tests import servers
from tests.export.stand_ins import Reply, answering

SECRET = "s3cret-word"
LINE = b"m v=1 1\n"


@pytest.fixture(autouse=True)
def _secret(monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)


def influxdb_2(url, ca_file=None, **keys):
    settings = InfluxDb(url=url, org="our org", bucket="a&b", token_env="SECRET", ca_file=ca_file)
    return InfluxDbSender(settings, **keys)


def webhook(url, **keys):
    return WebhookSender(f"{url}/hook/{SECRET}?key={SECRET}", **keys)


either = pytest.mark.parametrize("make", [influxdb_2, webhook])


def failure(sender):
    with pytest.raises(SendError) as caught:
        sender.send(LINE)
    sender.close()
    assert SECRET not in caught.value.reason
    assert caught.value.__cause__ is None
    return caught.value


def test_influxdb_2_request_has_the_token_bucket_and_precision():
    with answering() as server:
        influxdb_2(f"{server.url}/behind/proxy/").send(LINE)
    (request,) = server.requests
    assert request.path == "/behind/proxy/api/v2/write?org=our+org&bucket=a%26b&precision=ns"
    assert (request.headers["Authorization"], request.body) == (f"Token {SECRET}", LINE)


def test_webhook_request_is_json_to_the_whole_address():
    with answering(lambda body: Reply(200, b"ok")) as server:
        WebhookSender(f"{server.url}/a%2Fb/é?key=1&x=y").send(b"{}")
    (request,) = server.requests
    assert (request.path, request.body) == ("/a%2Fb/%C3%A9?key=1&x=y", b"{}")
    assert request.headers["Content-Type"] == "application/json"


@either
@pytest.mark.parametrize(
    ("statuses", "kind", "words"),
    [
        ((400, 422), RefusedError, "answered"),
        ((413,), TooLargeError, "answered"),
        ((500,), DoubtfulError, "answered"),
        ((408, 429, 502, 503, 504), RetryError, "answered"),
        ((401, 403, 404, 410), RetryError, "check"),
        ((301, 307), RetryError, "Redirects are not followed"),
    ],
)
def test_status_has_its_meaning_and_never_repeats_the_secret(make, statuses, kind, words):
    with answering() as server:
        for status in statuses:
            reply = Reply(status, b"\xff " + SECRET.encode(), {"Location": f"{server.url}/next"})
            server.answer = lambda body, reply=reply: reply
            error = failure(make(server.url))
            assert type(error) is kind
            assert str(status) in error.reason
            assert words in error.reason
    assert len(server.requests) == len(statuses)


@either
@pytest.mark.parametrize(("header", "after"), [("7", 7), ("date", 100), ("soon", None), ("9" * 30, 3600)])
def test_retry_after_is_seconds_or_a_date(make, header, after):
    header = formatdate(time.time() + 100, usegmt=True) if header == "date" else header
    with answering(lambda body: Reply(429, headers={"Retry-After": header})) as server:
        assert failure(make(server.url)).after == (after and pytest.approx(after, rel=0.3))


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (400, b'{"code": "invalid", "message": "Please provide either orgID or org"}'),
        (400, b"Client sent an HTTP request to an HTTPS server.\n"),
        (500, b'{"error": "engine: cache-max-memory-size exceeded: (1/1)"}'),
        (500, b'{"error": "timeout"}'),
    ],
)
def test_influxdb_failure_that_is_not_the_datas_fault_is_only_retried(status, body):
    with answering(lambda _: Reply(status, body)) as server:
        assert type(failure(influxdb_2(server.url))) is RetryError


@pytest.mark.parametrize("ending", ["", " for database: ventwatch for retention policy: autogen"])
def test_batch_that_influxdb_drops_whole_takes_one_request(ending):
    error = f"partial write: points beyond retention policy dropped=1440{ending}"
    with answering(lambda _: Reply(400, json.dumps({"error": error}).encode())) as server:
        assert deliver(influxdb_2(server.url), LINE * 1440) == 1440
    assert len(server.requests) == 1


@either
def test_server_that_is_down_or_silent_is_retried(make):
    assert "refused" in failure(make(f"http://127.0.0.1:{servers.free_port()}")).reason
    with socket.create_server(("127.0.0.1", 0)) as silent:
        error = failure(make(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=0.05))
    assert (isinstance(error, RetryError), "in time" in error.reason) == (True, True)


def test_certificates_are_verified(tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(trusted := str(tmp_path / "ca.pem"))
    with answering(tls=tls) as server:
        for make in (influxdb_2, webhook):
            assert "certificate" in failure(make(server.url)).reason
        misnamed = server.url.replace("127.0.0.1", "localhost")
        assert "certificate" in failure(influxdb_2(misnamed, trusted)).reason
        assert not server.requests
        influxdb_2(server.url, trusted).send(LINE)
        monkeypatch.setenv("SSL_CERT_FILE", trusted)
        webhook(server.url).send(LINE)
    assert server.taken == [LINE, LINE]


def test_influxdb_1_takes_the_right_login_only(tmp_path):
    (tmp_path / "password").write_text("wrong\n")
    with servers.InfluxDb(tmp_path, "auth-enabled = true") as server:
        server.query(f"CREATE USER ann WITH PASSWORD '{SECRET}' WITH ALL PRIVILEGES")
        login = {"u": "ann", "p": SECRET}
        server.query("CREATE DATABASE ventwatch", **login)
        keys = {"url": server.url, "database": "ventwatch", "username": "ann"}
        error = failure(InfluxDbSender(InfluxDb(**keys, password_file=str(tmp_path / "password"))))
        assert (type(error), "401" in error.reason) == (RetryError, True)
        InfluxDbSender(InfluxDb(**keys, password_env="SECRET")).send(LINE)
        assert server.query("SELECT * FROM m", **login) == [{"time": 1, "v": 1}]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"token_env": "NOT_SET"}, "NOT_SET is not set"),
        ({"token_file": "absent"}, "absent: No such file"),
        ({"token_file": "two-lines"}, "one line"),
        ({"password_env": "SECRET"}, 'needs a "username"'),
        ({"ca_file": "two-lines"}, "ca_file"),
    ],
)
def test_influxdb_settings_that_cannot_work_are_bad_input(tmp_path, monkeypatch, keys, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two-lines").write_text(f"{SECRET}\n{SECRET}")
    with pytest.raises(InputError, match=words) as caught:
        InfluxDbSender(InfluxDb(url="http://127.0.0.1:1", bucket="b", **keys))
    assert SECRET not in str(caught.value)


def test_webhook_address_that_is_not_http_is_bad_input():
    with pytest.raises(InputError, match="webhook: must look like") as caught:
        WebhookSender(f"127.0.0.1/{SECRET}")
    assert SECRET not in str(caught.value)


def test_influxdb_client_is_imported_late_and_pandas_never():
    program = """
import sys
from monitor.export.influxdb import InfluxDb, InfluxDbSender
assert "influxdb_client" not in sys.modules
InfluxDbSender(InfluxDb(url="http://127.0.0.1:1", bucket="b"))
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
