"""What a link delivers and acknowledges, on both brokers."""

import subprocess
import time

import pytest

from monitor.ingest.mqtt.framing import MAX_PAYLOAD
from monitor.ingest.mqtt.link import check_filters, wait
from monitor.ingest.mqtt.stream import READ_BYTES
from rules.errors import InputError
from tests.ingest.mqtt.clients import collect, connect, drive, numbered, publish
from tests.servers import binary

LAST = ("mine/a", b"last", False)


def test_a_burst_arrives_whole_and_in_order(broker, link_to):
    link = connect(link_to(broker))
    assert (link.connects, link.session_present, link.problem) == (1, False, None)
    assert link.protocol == "5"
    publish(broker, numbered(20_000))
    assert collect(link, 20_000) == numbered(20_000)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("qos", "012")
def test_another_client_s_message_is_read(broker, link_to, protocol, qos):
    link = connect(link_to(broker, protocol=protocol))
    command = [binary("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-V", "5", "-q", qos]
    command += ["-D", "publish", "user-property", "note", "x" * 200, "-t", "mine/é", "-m", "2.5"]
    subprocess.run(command, check=True)
    assert (collect(link, 1), link.protocol) == ([("mine/é", b"2.5", False)], protocol)


def test_a_backlog_keeps_its_order_across_filters(broker, link_to):
    filters = ["mine/a", "mine/b", "mine/c"]
    connect(link_to(broker, filters)).close()
    publish(broker, numbered(500, topics=["other"]) + numbered(3000))
    link = link_to(broker, filters)
    assert collect(link, 3000) == numbered(3000)
    assert link.session_present


def test_only_what_was_not_acknowledged_comes_again(broker, link_to):
    link = connect(link_to(broker))
    publish(broker, numbered(50))
    committed = []
    while len(committed) < 20:
        wait([link], 1)
        committed += link.receive(20 - len(committed))
    link.acknowledge()
    assert committed + collect(link, 30, acknowledge=False) == numbered(50)
    assert link.receive(10) == []
    link.close()
    assert collect(link_to(broker), 30) == numbered(30, start=20)


def test_an_old_connection_s_messages_are_not_acknowledged_on_a_new_one(mosquitto, link_to):
    link = connect(link_to(mosquitto))
    publish(mosquitto, numbered(5))
    collect(link, 5, acknowledge=False)
    mosquitto.restart()
    while link.connects < 2:
        wait([link], 1)
        assert link.receive(0) == []
    link.acknowledge()
    link.close()
    assert collect(link_to(mosquitto), 5) == numbered(5)


def test_few_messages_come_twice_after_a_restart_in_a_backlog_and_they_are_counted(mosquitto, link_to):
    connect(link_to(mosquitto)).close()
    backlog = [("mine/a", b"%1000d" % n, False) for n in range(3000)]
    publish(mosquitto, backlog)
    link = link_to(mosquitto)
    messages = collect(link, 500, acknowledge=False)
    taken = len(messages)
    mosquitto.restart()
    messages += drive(link, until=lambda _: link.connects == 2)
    messages += drive(link, until=lambda later: backlog[-1] in later[-1:])
    assert set(messages) == set(backlog)
    assert link.redelivered == len(messages) - len(backlog)
    assert taken <= link.redelivered < taken + 1200


def test_messages_at_qos_0_that_have_arrived_outlive_their_connection(mosquitto, link_to):
    link = connect(link_to(mosquitto))
    gateway = subprocess.Popen(
        [binary("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", "mine/a", "-l"],
        stdin=subprocess.PIPE,
    )
    gateway.communicate(b"".join(b"%d\n" % n for n in range(100)))
    publish(mosquitto, [("other", b"", False)])  # the broker has now dealt with those
    mosquitto.kill()
    assert (collect(link, 100), link.redelivered) == (numbered(100, topics=["mine/a"]), 0)


def test_a_clean_session_keeps_nothing(broker, link_to):
    connect(link_to(broker, persistent=False)).close()
    publish(broker, numbered(3))
    link = link_to(broker, persistent=False)
    assert drive(link, until=lambda _: link.connected) == []
    publish(broker, [LAST])
    assert (collect(link, 1), link.session_present) == ([LAST], False)


def test_a_retained_message_is_marked(broker, link_to):
    publish(broker, [("mine/door", b"open", True)])
    assert collect(link_to(broker), 1) == [("mine/door", b"open", True)]


def test_retained_messages_come_again_on_request_while_the_link_stays_connected(broker, link_to):
    retained = [("mine/door", b"open", True), ("plant/fan", b"on", True)]
    publish(broker, retained)
    link = link_to(broker, ["mine/#", "plant/fan"])
    assert collect(link, 2) == retained
    connect(link).ask_for_retained()
    assert drive(link, until=lambda messages: len(messages) == 2 or not link.connected) == retained


def test_filters_that_are_set_twice_in_a_row_are_all_granted(broker, link_to):
    link = connect(link_to(broker, ["mine/a"]))
    link.set_filters(["mine/a", "mine/b"])
    link.set_filters(["mine/a", "mine/b", "mine/c"])
    connect(link)
    publish(broker, numbered(3))
    assert collect(link, 3) == numbered(3)


def test_an_oversized_payload_is_delivered_empty_and_acknowledged(broker, link_to):
    link = connect(link_to(broker))
    publish(broker, [("mine/a", bytes(3 * MAX_PAYLOAD)), *numbered(1)])
    assert collect(link, 2) == [("mine/a", b"", False), *numbered(1)]
    link.close()
    publish(broker, [LAST])
    assert collect(link_to(broker), 1) == [LAST]


def test_one_receive_is_bounded_in_bytes(mosquitto, link_to):
    link = connect(link_to(mosquitto))
    publish(mosquitto, [("mine/a", bytes(10_000))] * 500)
    sizes = []
    while sum(sizes) < 500:
        wait([link], 1)
        sizes.append(len(link.receive(1_000_000)))
        link.acknowledge()
    assert max(sizes) <= READ_BYTES // 10_000 + 1


def test_thousands_of_filters_are_all_subscribed(broker, link_to):
    topics = [f"mine/{n}" for n in range(2050)]
    link = connect(link_to(broker, topics))
    publish(broker, numbered(2050, topics=topics))
    assert collect(link, 2050) == numbered(2050, topics=topics)


@pytest.mark.parametrize("before", [["mine/a"], ["mine/a", "mine/b"]])
@pytest.mark.parametrize("after", [["mine/c"], ["mine/b", "mine/c"]])
def test_filters_change_without_a_new_connection(broker, link_to, before, after):
    link = connect(link_to(broker, before))
    link.set_filters(after)
    connect(link)
    publish(broker, numbered(9))
    expected = [message for message in numbered(9) if message[0] in after]
    assert (collect(link, len(expected)), link.connects) == (expected, 1)


@pytest.mark.parametrize("bad", ["", "a/#/b", "a+", "a\0"])
def test_a_bad_filter_leaves_the_link_as_it_was(mosquitto, link_to, bad):
    link = connect(link_to(mosquitto))
    for refuse in (check_filters, link.set_filters):
        with pytest.raises(InputError, match="is no topic filter"):
            refuse(["other", bad])
    publish(mosquitto, [LAST])
    assert collect(link, 1) == [LAST]


def test_a_link_can_publish(broker, link_to):
    link = connect(link_to(broker))
    link.publish("mine/command", b"rebirth")
    assert collect(link, 1) == [("mine/command", b"rebirth", False)]


def test_an_idle_broker_is_still_heard_and_waiting_does_not_spin(broker, link_to):
    link = connect(link_to(broker))
    first, rounds = link.heard_at, 0
    while link.heard_at == first:
        wait([link], 60)
        assert link.receive(10) == []
        rounds += 1
    assert first < link.heard_at <= time.monotonic()
    assert rounds < 10
