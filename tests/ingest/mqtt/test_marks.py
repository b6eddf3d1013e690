"""The scout, and the marks that a link publishes."""

import threading
import time

import pytest

from monitor.ingest.mqtt.scout import Scouted
from rules.times import SECOND
from tests.ingest.mqtt.clients import collect, connect, drive, meddler, numbered, publish
from tests.servers import Embedded, Mosquitto, wait_until

MARKS = "ventwatch/north/session/monitor"
CONNECT = 0x10
LAST = ("mine/a", b"last", False)


@pytest.fixture
def marking(link_to):
    return lambda broker, *filters, **keys: link_to(broker, *filters, mark_topic=MARKS, **keys)


def until_message(link, message):
    return drive(link, until=lambda messages: message in messages)


@pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
def test_the_scout_reads_the_mark_and_its_probe_ends_the_queue(broker, marking, protocol):
    first = connect(marking(broker, protocol=protocol))
    assert first.scouted == (None, first.scouted.probe, True)
    first.publish_mark(b"round 7")
    until_message(first, (MARKS, b"round 7", False))
    first.close()
    publish(broker, numbered(50))
    link = marking(broker, protocol=protocol)
    messages = collect(link, 51)
    assert messages[:51] == [*numbered(50), (MARKS, link.scouted.probe, False)]
    assert link.scouted.mark == b"round 7"
    assert link.scouted.probe.startswith(b"probe ")
    assert link.scouted.probe != first.scouted.probe


def test_a_full_queue_drops_the_probe(tmp_path, marking):
    with Mosquitto(tmp_path, "max_queued_messages 10") as broker:
        connect(marking(broker)).close()
        publish(broker, numbered(11))
        link = marking(broker)
        messages = collect(link, 10)
        publish(broker, [LAST])
        assert messages + until_message(link, LAST) == [*numbered(10), LAST]
        assert link.scouted.probe


def test_every_connect_has_a_probe_of_its_own(mosquitto, marking):
    link = connect(marking(mosquitto))
    before = link.scouted.probe
    mosquitto.restart()
    messages = drive(link, until=lambda messages: messages)
    assert messages == [(MARKS, link.scouted.probe, False)]
    assert link.scouted.probe != before


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("access", ["", f"topic read {MARKS}", f"topic write {MARKS}"])
def test_an_access_list_that_denies_the_marks_costs_one_wait(
    tmp_path, marking, monkeypatch, protocol, access
):
    monkeypatch.setattr("monitor.ingest.mqtt.scout.PATIENCE", 0.2)
    (tmp_path / "acl").write_text(f"topic readwrite mine/#\n{access}\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path}/acl") as broker:
        link = connect(marking(broker, protocol=protocol))
        assert (link.scouted, link.problem, link.is_deaf) == (Scouted(), None, False)
        assert broker.log().count("as monitor-scout") == 1


def test_a_broker_that_hangs_up_on_sys_still_gets_its_probe(mosquitto, marking):
    with meddler(mosquitto, lambda data: None if b"$SYS" in data else data) as url:
        link = connect(marking(mosquitto, url=url))
        assert link.scouted.probe
        assert (link.scouted.drops_newest, link.connects) == (False, 1)


@pytest.mark.parametrize("answer", [None, b""], ids=["hangs up", "is silent"])
def test_a_broker_that_will_not_have_the_scout_still_gets_the_link(mosquitto, marking, monkeypatch, answer):
    monkeypatch.setattr("monitor.ingest.mqtt.scout.PATIENCE", 0.2)
    with meddler(mosquitto, lambda data: answer if b"-scout" in data else data) as url:
        link = connect(marking(mosquitto, url=url))
        link.publish_mark(b"never sent")
        link.publish(*LAST[:2])
        assert (collect(link, 1), link.scouted, link.protocol) == ([LAST], Scouted(), "5")
    assert connect(marking(mosquitto)).scouted.mark is None


def on_main_connection(change):
    """For a meddler: changes the main connection's subscription to the marks, and not the scout's."""
    is_scout = []

    def meddle(data):
        if data[0] == CONNECT:
            is_scout.append(b"-scout" in data)
        return data if is_scout[-1] or MARKS.encode() not in data else change(data)

    return meddle


def test_a_refused_subscription_to_the_marks_is_no_problem(tmp_path, marking):
    spoil = on_main_connection(lambda data: data.replace(b"ventwatch/", b"#entwatch/"))
    with Embedded(tmp_path) as broker, meddler(broker, spoil) as url:
        link = connect(marking(broker, url=url))
        wait_until(lambda: "refused the filter" in broker.log(), "the refusal")
        publish(broker, [LAST])
        assert collect(link, 1) == [LAST]
        assert (link.connected, link.problem, link.is_deaf) == (True, None, False)


def test_a_link_that_is_closed_while_it_scouts_leaves_the_session_alone(mosquitto, marking):
    with mosquitto.frozen():
        marking(mosquitto).close()
    wait_until(lambda: "mqtt-connect" not in [each.name for each in threading.enumerate()], "the scout")
    publish(mosquitto, [LAST])
    assert "as monitor-scout " in mosquitto.log()
    assert "as monitor " not in mosquitto.log()


@pytest.mark.parametrize(("protocol", "connects"), [("5", 1), ("3.1.1", 3)])
def test_a_broker_that_retains_nothing_gets_no_more_marks(tmp_path, marking, protocol, connects):
    with Mosquitto(tmp_path, "retain_available false") as broker:
        link = marking(broker, protocol=protocol)

        def has_given_up(_):
            link.publish_mark(b"mark")
            return link.connected and not link.scouted.probe

        drive(link, until=has_given_up)
        assert (link.connects, link.problem) == (connects, None)


def test_a_full_window_keeps_the_newest_mark_ahead_of_the_acknowledgements(tmp_path, marking):
    sent = bytearray()
    with (
        Mosquitto(tmp_path, "max_inflight_messages 2") as broker,
        meddler(broker, lambda data: sent.extend(data) or data) as url,
    ):
        link = connect(marking(broker, url=url))
        publish(broker, [LAST])
        collect(link, 1, acknowledge=False)
        sent.clear()
        for number in range(5):
            link.publish_mark(b"mark %d" % number)
        link.acknowledge()
        messages = until_message(link, (MARKS, b"mark 4", False))
        assert [payload for _, payload, _ in messages] == [b"mark 0", b"mark 1", b"mark 4"]
        wait_until(lambda: b"\x40\x02\x00\x01" in sent, "the acknowledgement")
        assert sent.index(b"mark 4") < sent.index(b"\x40\x02\x00\x01")


def test_a_mark_in_every_round_leaks_nothing(broker, marking):
    link = connect(marking(broker))
    for number in range(300):
        link.publish_mark(b"%d" % number)
        until_message(link, (MARKS, b"%d" % number, False))
    assert link.connects == 1
    assert len(link._connector.live.stream.framer.receipts) == 0


def test_marks_that_are_never_answered_do_not_hold_the_acknowledgements_for_ever(tmp_path, marking):
    with (
        Mosquitto(tmp_path, "max_inflight_messages 1") as broker,
        meddler(broker, lambda data: b"" if b"swallowed" in data else data) as url,
    ):
        link = connect(marking(broker, url=url, keepalive=SECOND))
        link.publish_mark(b"swallowed")
        link.publish_mark(b"waits")
        began = time.monotonic()
        drive(link, until=lambda _: link.connects == 2)
        assert time.monotonic() - began > 1
