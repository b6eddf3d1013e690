"""How a link copes when the broker is away, deaf, old or unwilling."""

import json
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor.ingest.mqtt.connection import Connection
from monitor.ingest.mqtt.link import wait
from monitor.ingest.payloads.topics import subscriptions
from rules.times import SECOND
from tests.ingest.mqtt.clients import collect, connect, drive, meddler, numbered, publish, trouble
from tests.servers import Mosquitto, free_port, wait_until
from tests.servers.fetch import ROOT
from tests.servers.process import lacking


def test_a_broker_that_is_down_at_the_start_is_found_later_with_no_downgrade(tmp_path, link_to):
    broker = Mosquitto(tmp_path)
    link = link_to(broker)
    assert f"{broker.address} cannot be reached (connection refused)" in trouble(link)
    assert not link.connected
    with broker:
        assert (connect(link).protocol, link.problem) == ("5", None)


def test_a_link_subscribes_again_when_the_broker_has_forgotten_it(broker, link_to):
    link = connect(link_to(broker))
    broker.kill()
    assert "was lost" in trouble(link)
    assert not link.connected
    broker.start()
    assert (connect(link).connects, link.session_present) == (2, False)
    publish(broker, numbered(3))
    assert collect(link, 3) == numbered(3)


def test_a_half_open_link_is_given_up_and_made_again(broker, link_to):
    link = connect(link_to(broker, keepalive=SECOND))
    with broker.frozen():
        link.receive(1)
        heard_at = link.heard_at
        assert "silent for 1 s" in trouble(link)
        assert (link.connected, link.heard_at) == (False, heard_at)
    assert connect(link).connects == 2


def test_a_pause_of_our_own_is_not_blamed_on_the_broker(mosquitto, link_to):
    link = connect(link_to(mosquitto, keepalive=SECOND))
    time.sleep(1.2)  # the pause under test
    resumed = time.monotonic()
    drive(link, until=lambda _: link.heard_at > resumed)
    assert (link.connects, link.problem) == (1, None)


def test_a_hang_up_after_our_own_silence_is_no_takeover(tmp_path, link_to):
    with Mosquitto(tmp_path) as broker:
        link = connect(link_to(broker, keepalive=SECOND, protocol="3.1.1"))
        publish(broker, numbered(5))  # so that we read, and ping, before we see the hang-up
        wait_until(lambda: "exceeded timeout" in broker.log(), "the broker to give us up")
        drive(link, until=lambda _: link.connects == 2)
        assert (link.takeovers, link.session_present) == (0, True)


def test_a_silence_that_the_broker_has_forgiven_hides_no_takeover(mosquitto, link_to):
    link = connect(link_to(mosquitto, protocol="3.1.1"))
    stream = link._connector.live.stream
    stream._sent_at -= 60
    drive(link, until=lambda _: stream.framer.pongs == 2)
    connect(link_to(mosquitto)).close()
    drive(link, until=lambda _: link.connects == 2)
    assert link.takeovers == 1


def test_a_slow_connect_does_not_block_the_caller(mosquitto, link_to):
    with mosquitto.frozen():  # so the TLS handshake hangs
        link = link_to(mosquitto, url=f"mqtts://{mosquitto.address}")
        for _ in range(5):
            wait([link], 60)
            assert link.receive(1) == []
        assert link.problem is None  # a blocking handshake would have timed out


def test_a_bug_while_connecting_reaches_the_caller(mosquitto, link_to, monkeypatch):
    monkeypatch.setattr(Connection, "open", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        connect(link_to(mosquitto))


def test_two_clients_with_one_id_are_named_as_the_cause(broker, link_to):
    links = [link_to(broker), link_to(broker)]
    drive(*links, until=lambda _: all('share the id "monitor"' in (link.problem or "") for link in links))
    assert all(link.connects < 10 for link in links)


def test_the_shared_id_is_forgotten_once_the_link_is_steady(mosquitto, link_to, monkeypatch):
    link, rival = link_to(mosquitto), link_to(mosquitto)
    drive(link, rival, until=lambda _: "share the id" in (link.problem or ""))
    rival.close()
    assert "share the id" in connect(link).problem
    monkeypatch.setattr("monitor.ingest.mqtt.connector.STEADY_AFTER", 0.1)
    drive(link, until=lambda _: link.problem is None)
    assert link.connected


def test_a_broker_without_mqtt_5_gets_311_unless_5_is_demanded(broker, link_to):
    with meddler(broker, lambda data: None if b"MQTT\x05" in data else data) as url:
        link = connect(link_to(broker, url=url, mark_topic="marks"))
        assert link.scouted.probe
        assert (link.protocol, link.connects, link.problem) == ("3.1.1", 1, None)
        assert (link.session_present, link.takeovers) == (
            False,
            0,
        )  # though the search for a version began one
        assert "hung up without an answer" in trouble(link_to(broker, url=url, protocol="5"))


@contextmanager
def proxy(broker, answers):
    """Gives the first connections `answers` and hangs up, then relays to the broker. Yields its URL."""

    def relay(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            if answers:
                self.request.recv(65536)
                self.request.sendall(answers.pop(0))
                return
            with socket.create_connection(("127.0.0.1", broker.port)) as behind:
                threading.Thread(target=relay, args=(self.request, behind), daemon=True).start()
                relay(behind, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", free_port()), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.server_address[1]}"
        server.shutdown()


@pytest.mark.parametrize("hang_ups", [1, 2, 3, 4])
def test_a_proxy_whose_broker_is_down_causes_no_downgrade(mosquitto, link_to, hang_ups):
    with proxy(mosquitto, [b""] * hang_ups) as url:
        assert connect(link_to(mosquitto, url=url)).protocol == "5"


def test_a_broker_that_refuses_the_version_gets_311(mosquitto, link_to):
    with proxy(mosquitto, [b"\x20\x02\x00\x01"]) as url:
        assert connect(link_to(mosquitto, url=url)).protocol == "3.1.1"


def test_a_port_that_speaks_something_else_is_reported(mosquitto, link_to):
    with proxy(mosquitto, [b"HTTP/1.1 400 Bad Request\r\n" * 10] * 2) as url:
        assert "Check the port" in trouble(link_to(mosquitto, url=url))


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_refused_subscription_is_named(tmp_path, link_to, protocol):
    pattern = "usr/lib/**/mosquitto_dynamic_security.so"
    places = [*ROOT.glob(pattern), *Path("/").glob(pattern.replace("**", "*"))]
    if not places:
        lacking("mosquitto's dynamic security plugin")
    allowed = {"acltype": "subscribePattern", "topic": "mine/#", "allow": True}
    access = {
        "defaultACLAccess": {"subscribe": False, "unsubscribe": True},
        "roles": [{"rolename": "reader", "acls": [allowed]}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "reader"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "access.json").write_text(json.dumps(access))
    with Mosquitto(tmp_path, f"plugin {places[0]}\nplugin_opt_config_file {tmp_path}/access.json") as broker:
        link = link_to(broker, ["mine/a", "office/a", "office/b"], protocol=protocol)
        assert 'refused the subscription to "office/a" and 1 more' in trouble(link)
        assert not link.connected
        link.set_filters(["mine/a"])
        assert connect(link).problem is None


def test_a_broker_that_grants_only_qos_0_is_reported(tmp_path, link_to):
    with Mosquitto(tmp_path, "max_qos 0") as broker:
        assert "only QoS 0" in connect(link_to(broker)).problem


@contextmanager
def broker_with_limits(most_in_a_packet, most_in_all):
    """Hangs up on a SUBSCRIBE that passes a limit, as AWS IoT does. Mosquitto has no such limits."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            count = 0
            while head := self.rfile.read(2):
                body = self.rfile.read(
                    head[1] if head[1] < 128 else head[1] - 128 + 128 * self.rfile.read(1)[0]
                )
                if head[0] == 0x10:
                    self.wfile.write(b"\x20\x02\x00\x00")
                elif head[0] == 0x82:
                    asked = body.count(b"mine/")
                    count += asked
                    if asked > most_in_a_packet or count > most_in_all:
                        return
                    self.wfile.write(bytes([0x90, 2 + asked]) + body[:2] + b"\x01" * asked)

    with socketserver.ThreadingTCPServer(("127.0.0.1", free_port()), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield SimpleNamespace(url=f"mqtt://127.0.0.1:{server.server_address[1]}")
        server.shutdown()


@pytest.mark.parametrize("count", [49, 99])
def test_a_site_s_topics_fit_the_limits_of_cloud_brokers(link_to, count):
    filters = subscriptions(f"mine/{n}/gas" for n in range(count))
    with broker_with_limits(8, 50) as broker:
        link = connect(link_to(broker, filters, protocol="3.1.1"))
        assert (link.connects, link.problem) == (1, None)


def test_a_broker_that_hangs_up_on_a_subscription_is_not_blamed_on_a_shared_id(link_to):
    with broker_with_limits(8, 10) as broker:
        link = link_to(broker, [f"mine/{n}" for n in range(12)], protocol="3.1.1")
        drive(link, until=lambda _: link.problem and "was lost" not in link.problem)
        assert 'when asked to subscribe to "mine/8" and 3 more' in link.problem


def test_a_session_that_another_client_took_once_is_counted(broker, link_to):
    link = connect(link_to(broker))
    assert (link.session_present, link.takeovers) == (False, 0)
    rival = connect(link_to(broker))
    publish(broker, numbered(1))
    collect(rival, 1)
    rival.close()
    drive(link, until=lambda _: link.connects == 2)
    assert (link.session_present, link.takeovers) == (True, 1)


def test_an_outage_is_no_takeover_and_shows_whether_the_session_was_kept(mosquitto, link_to):
    link = connect(link_to(mosquitto))
    for loses_it in (False, True):
        mosquitto.stop()
        drive(link, until=lambda _: "cannot be reached" in (link.problem or ""))
        if loses_it:
            (mosquitto.folder / "mosquitto.db").unlink()
        mosquitto.start()
        assert (connect(link).session_present, link.takeovers) == (not loses_it, 0)
