"""Receivers that never finish their answer."""

import socket
import socketserver
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
import trustme

from monitor.export.channels import ChannelSender
from monitor.export.deadline import within
from monitor.export.influxdb import InfluxDbSender
from monitor.export.notice_relay import NoticeRelay
from monitor.export.pushgateway import push
from monitor.export.sender import DoubtfulError, RetryError
from monitor.export.webhook import WebhookSender
from monitor.ingest.mqtt.publisher import Publisher
from rules.errors import InputError
from rules.notify import Notify
from rules.settings import InfluxDb, Mqtt, Pushgateway
from rules.times import SECOND
from tests.export.stand_ins import MemoryOutbox, Reply, answering, serving
from tests.servers import wait_until

MESSAGE = b'{"title": "Methane", "text": "1.6 %"}'
DEADLINE = 0.4
WHOLE = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"
BODY = b"HTTP/1.1 200 OK\r\nContent-Length: 100000\r\n\r\n"
BEGINNINGS = {"status": b"HTTP/1.1 200 ", "headers": b"HTTP/1.1 200 OK\r\nServer: ", "body": BODY}


@contextmanager
def trickling(begin, *, tls=None, speaks_first=False):
    """Answers with `begin(request)`. Unless that is a whole answer, a byte at a time follows for ever."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            client = tls.wrap_socket(self.request, server_side=True) if tls else self.request
            with client, suppress(OSError):
                while (beginning := begin(b"" if speaks_first else request_from(client))) == WHOLE:
                    client.sendall(WHOLE)
                client.sendall(beginning)
                while True:
                    client.sendall(b"x")
                    time.sleep(0.02)
            server.cut_off.set()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        server.cut_off = threading.Event()
        server.address = f"127.0.0.1:{server.server_address[1]}"
        with serving(server):
            yield server


def request_from(client):
    request = b""
    while not request.endswith(b"}"):
        more = client.recv(65536)
        if not more:
            raise ConnectionResetError
        request += more
    return request


def webhook(address, scheme="http"):
    return WebhookSender(f"{scheme}://{address}", timeout=DEADLINE)


def influxdb(address):
    return InfluxDbSender(InfluxDb(url=f"http://{address}", bucket="b"), timeout=DEADLINE)


def channel(address, url="json://{}"):
    return ChannelSender("notify-1", Notify(url=url.format(address)), timeout=DEADLINE / 2)


@pytest.mark.parametrize("make", [webhook, influxdb, channel])
@pytest.mark.parametrize("part", BEGINNINGS)
def test_an_answer_that_never_ends_is_cut_off_even_after_a_good_one(make, part):
    answers = iter([WHOLE, BEGINNINGS[part]])
    with trickling(lambda _: next(answers, WHOLE)) as server:
        sender = make(server.address)
        sender.send(MESSAGE)
        with pytest.raises(DoubtfulError, match="did not finish its answer in time"):
            sender.send(MESSAGE)
        assert server.cut_off.wait(10)


def test_the_pushgateway_is_cut_off(monkeypatch):
    monkeypatch.setattr("monitor.export.pushgateway.TIMEOUT", DEADLINE)
    with trickling(lambda _: BODY) as server, pytest.raises(RetryError, match="in time"):
        push(Pushgateway(url=f"http://{server.address}"), "north", SimpleNamespace(render=lambda: b"{}"))


def test_an_encrypted_connection_is_cut_off(tmp_path, monkeypatch):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(trusted := str(tmp_path / "ca.pem"))
    monkeypatch.setenv("SSL_CERT_FILE", trusted)
    with trickling(lambda _: BODY, tls=tls) as server:
        with pytest.raises(DoubtfulError):
            webhook(server.address, "https").send(MESSAGE)
        assert server.cut_off.wait(10)


def test_a_mail_server_that_never_ends_its_greeting_is_cut_off():
    with trickling(lambda _: b"220 ", speaks_first=True) as server:
        with pytest.raises(DoubtfulError, match="in time"):
            channel(server.address, "mailto://{}?from=a@example.com&to=b@example.com").send(MESSAGE)
        assert server.cut_off.wait(10)


@pytest.mark.parametrize(("scheme", "beginning"), [("mqtt", b"\x20\xff\x7f"), ("ws", BEGINNINGS["headers"])])
def test_a_broker_that_never_ends_its_answer_is_given_up(monkeypatch, scheme, beginning):
    monkeypatch.setattr("monitor.ingest.mqtt.publisher.CONNECT_WITHIN", DEADLINE)
    with trickling(lambda _: beginning, speaks_first=True) as server:
        publisher = Publisher(Mqtt(keepalive=5 * SECOND), f"{scheme}://{server.address}", "alarms")
        with pytest.raises(InputError, match=r"silent for 0\.4 s"), publisher:
            pass
        assert server.cut_off.wait(20)


def test_a_look_up_that_hangs_fails_in_time_and_sends_nothing_later(monkeypatch):
    look_up, may_go_on = socket.getaddrinfo, threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *query: may_go_on.wait() and look_up(*query))
    with answering() as server:
        with pytest.raises(RetryError, match="did not answer in time") as caught:
            WebhookSender(server.url, timeout=0.05).send(MESSAGE)
        may_go_on.set()
        wait_until(lambda: "exchange" not in [each.name for each in threading.enumerate()], "its end")
        assert (type(caught.value), server.taken) == (RetryError, [])


def test_a_connection_that_an_exchange_has_closed_does_not_stay_open_beside_the_next():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def connect_twice():
            socket.create_connection(server.getsockname()).close()
            with socket.create_connection(server.getsockname()), server.accept()[0] as first:
                return first.recv(1)

        assert within(5, "The gateway", connect_twice) == b""


def test_a_notice_that_hangs_its_receiver_holds_no_other_back_and_stays_a_problem():
    outbox = MemoryOutbox(b'{"asset": "first", "active": true}', b'{"asset": "second", "active": true}')
    with trickling(lambda request: BODY if b"first" in request else WHOLE) as server:
        relay = NoticeRelay("webhook", webhook(server.address), outbox, pause=0.001)
        threading.Thread(target=relay.run, daemon=True).start()
        try:
            wait_until(lambda: list(outbox.outbox_items) == [0], "the second notice")
            assert "in time" in relay.problem
        finally:
            relay.stop()


def test_a_gateway_that_takes_5_s_gets_its_message():
    with answering(lambda _: time.sleep(5) or Reply(200)) as server:
        ChannelSender("notify-1", Notify(url=server.url.replace("http", "json"))).send(MESSAGE)
    assert len(server.taken) == 1
