"""What the embedded broker serves. Tests that take `broker` hold Mosquitto to the same result."""

import socket
import subprocess
import time
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from monitor.ingest.mqtt.broker.packets import with_length
from monitor.ingest.mqtt.broker.router import Router
from monitor.ingest.mqtt.framing import packet, publish_packet
from tests.ingest.mqtt.clients import collect, connect, drive, numbered, publish, publisher_for
from tests.servers import Embedded, binary, wait_until

LAST = ("mine/a", b"last", False)
CLEAN = 0x02
WILL = 0x04
PING = b"\xc0\x00"
PONG = b"\xd0\x00"


@pytest.fixture
def embedded(tmp_path):
    with Embedded(tmp_path) as server:
        yield server


def login(client_id=b"device", *, version=4, flags=CLEAN, keepalive=60, properties=b"", rest=b""):
    name = with_length(b"MQIsdp" if version == 3 else b"MQTT")
    head = name + bytes([version, flags]) + keepalive.to_bytes(2)
    if version == 5:
        head += bytes([len(properties)]) + properties
    return packet(0x10, head + with_length(client_id) + rest)


def subscription(text, options=1, *, mqtt5=False):
    return packet(0x82, b"\0\1" + b"\0" * mqtt5 + with_length(text) + bytes([options]))


@contextmanager
def device(broker, *packets):
    """Sends bytes as they are. Yields its socket, and a function that reads one short packet."""
    with socket.create_connection(("127.0.0.1", broker.port), 20) as client, client.makefile("rb") as answers:

        def read():
            head = answers.read(2)
            return head and head + answers.read(head[1])

        client.sendall(b"".join(packets))
        yield client, read


def test_awkward_topics_reach_their_subscribers(broker, link_to):
    topics = ["甲烷/a", "é", "😀/x", "/", "/a", "a/", "a//b", " ", "a b/c:d", "$own/a", "a.*", "x" * 5000]
    topics.append("/".join("a" * 100))
    link = connect(link_to(broker, topics))
    messages = numbered(len(topics), topics=topics)
    publish(broker, [("瓦斯/b", b"for nobody", False), ("abc", b"for nobody", False), *messages])
    assert collect(link, len(topics)) == messages


LEVELS = st.sampled_from(["a", "甲", "", "$s", ".", "a\n"])


@given(
    st.lists(LEVELS | st.just("+"), max_size=3),
    st.booleans(),
    st.lists(st.lists(LEVELS, min_size=1, max_size=4).map("/".join).filter(bool), min_size=20),
)
def test_filters_match_as_in_paho(levels, has_hash, topics):
    text = "/".join(levels + ["#"] * has_hash)
    router = Router()
    session, _ = router.open(b"a", is_clean=True)
    router.subscribe(session, text, 1)
    for topic in topics:
        assert bool(session.matching(topic)) == topic_matches_sub(text, topic)


@pytest.mark.parametrize("version", ["31", "311", "5"])
@pytest.mark.parametrize("qos", "012")
def test_mosquitto_s_clients_are_served_in_every_version(embedded, link_to, version, qos):
    link = connect(link_to(embedded, ["甲烷/+"]))
    options = ["-h", "127.0.0.1", "-p", str(embedded.port), "-V", version, "-q", qos, "-i", "pit/gateway"]
    options += ["-u", "anyone", "-P", "anything"]
    subprocess.run([binary("mosquitto_pub"), *options, "-t", "甲烷/a", "-m", "2.5", "-r"], check=True)
    assert collect(link, 1) == [("甲烷/a", b"2.5", False)]
    command = [binary("mosquitto_sub"), *options, "-t", "#", "-C", "1", "-W", "20"]
    assert subprocess.run(command, capture_output=True).stdout == b"2.5\n"


def test_silence_ends_a_connection_and_sends_its_will_unless_the_keep_alive_is_0(embedded, link_to):
    link = connect(link_to(embedded))
    will = with_length(b"mine/state") + with_length(b"offline")
    with (
        device(embedded, login(b"patient", keepalive=0)) as (patient, read),
        device(embedded, login(flags=CLEAN | WILL, keepalive=1, rest=will)),
    ):
        assert collect(link, 1) == [("mine/state", b"offline", False)]
        patient.sendall(PING)
        assert (read(), read()) == (b"\x20\x02\x00\x00", PONG)


@pytest.mark.parametrize(("farewell", "wills"), [(b"", 1), (b"\xe0\x00", 0), (b"\xe0\x01\x04", 1)])
def test_only_a_plain_disconnect_withdraws_the_will(broker, link_to, farewell, wills):
    link = connect(link_to(broker))
    will = b"\0" + with_length(b"mine/state") + with_length(b"offline")
    with device(broker, login(version=5, flags=CLEAN | WILL, rest=will), farewell) as (client, read):
        client.shutdown(socket.SHUT_WR)
        while read():
            pass
    publish(broker, [LAST])
    assert collect(link, wills + 1) == [("mine/state", b"offline", False)] * wills + [LAST]


def test_a_message_at_qos_2_that_is_sent_twice_is_passed_on_once(broker, link_to):
    link = connect(link_to(broker))
    body = with_length(b"mine/a") + b"\0\7once"
    with device(broker, login(), packet(0x34, body), packet(0x3C, body), b"\x62\x02\0\7") as (_, read):
        assert [read()[0] for _ in range(4)] == [0x20, 0x50, 0x50, 0x70]
    publish(broker, [LAST])
    assert collect(link, 2) == [("mine/a", b"once", False), LAST]


def test_packets_may_arrive_a_byte_at_a_time(embedded, link_to):
    link = connect(link_to(embedded))
    messages = [("mine/a", bytes(200), False), LAST]
    with device(embedded) as (client, _):
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        for byte in login() + b"".join(publish_packet(each, 1, mqtt5=False) for each in messages):
            client.sendall(bytes([byte]))
            time.sleep(0.001)  # so that the broker reads each by itself
        assert collect(link, 2) == messages


def test_an_empty_retained_message_removes_the_earlier_one(broker, link_to):
    publish(broker, [("mine/a", b"1", True), ("mine/a", b"", True), ("mine/b", b"2", True)])
    assert collect(link_to(broker), 1) == [("mine/b", b"2", True)]


def test_an_mqtt_5_subscriber_s_window_and_options_are_kept(embedded):
    window_of_one = b"\x21\x00\x01"
    publish(embedded, [("t", b"old", True)])
    own = publish_packet(("t", b"own", False), 1, mqtt5=True)
    asks = subscription(b"t", 0x01 | 0x04 | 0x08 | 0x20, mqtt5=True)
    with device(embedded, login(version=5, properties=window_of_one), asks, own) as (client, read):
        assert [read()[0] for _ in range(3)] == [0x20, 0x90, 0x40]
        publish(embedded, [("t", b"1", True), ("t", b"2", False)])
        client.sendall(PING)
        assert (read(), read()) == (publish_packet(("t", b"1", True), 1, mqtt5=True), PONG)
        client.sendall(b"\x40\x02\x00\x01")
        assert read() == publish_packet(("t", b"2", False), 2, mqtt5=True)


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (b"GET /mqtt HTTP/1.1\r\n\r\n", "no TLS and no WebSocket"),
        (b"\x16\x03\x01\x02\x00\x01", "no TLS and no WebSocket"),
        (login(version=6), "Use 3.1, 3.1.1 or 5"),
        (login(b"", flags=0), "has no client id"),
        (login(version=5, properties=b"\x15\x00\x01x"), "extended authentication"),
        (login() + packet(0x30, with_length("甲烷".encode("gbk"))), "client 'device': its topic b'"),
        (login() + packet(0x30, with_length(b"mine/#")), "holds +, # or NUL"),
        (login() + packet(0x32, b"\x00\x09a"), "not plain MQTT"),
        (login() + b"\x30\xff\xff\xff\x7f", "over 16 MB"),
        (login() + subscription(b"$share/g/a") + b"\xe0\x00", "no shared subscriptions"),
        (login() + subscription(b"a/#/b") + b"\xe0\x00", "# comes last"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_served_is_logged_once_and_harms_nobody_else(embedded, link_to, sent, words):
    link = connect(link_to(embedded))
    for _ in range(2):
        with device(embedded, sent) as (_, read):
            while read():
                pass
    publish(embedded, [LAST])
    assert (collect(link, 1), link.connects) == ([LAST], 1)
    (line,) = embedded.log().splitlines()
    assert words in line


def test_a_session_that_overflows_is_ended_so_that_its_client_knows(embedded, link_to):
    connect(link_to(embedded)).close()
    with publisher_for(embedded) as publisher:
        for _ in range(33):
            publisher.publish("mine/a", bytes(2**23))
            publisher.catch_up(60)
    wait_until(lambda: "dropped the session of the client 'monitor'" in embedded.log(), "the log")
    link = link_to(embedded)
    assert (drive(link, until=lambda _: link.connected), link.session_present) == ([], False)
