"""Rule 10 against real brokers: after an absence, normal stays only if nothing can have been missed."""

import shutil
import signal

import pytest

from tests.live import publisher, send
from tests.servers import Mosquitto, wait_until
from tests.sites import door, sensor

SMALL_QUEUE = "max_queued_messages 50"


@pytest.fixture
def watching(start):
    """A monitor that has heard a shut door and clean air."""

    def watching(broker, **connection):
        monitor = start(
            broker, door(risk="== 1"), sensor(), sensor("chatty"), connection=connection
        ).listening()
        send(broker.url, ("door", None, "closed"), ("gas", None, 0.1))
        monitor.wait_for_readings(2)
        return monitor

    return watching


def flood(broker, count):
    with publisher(broker.url) as out:
        for number in range(count):
            out.publish("mine/north/chatty", str(number / 10**6))


def states(monitor):
    assets = monitor.listening().status()["assets"]
    return assets["door"]["state"], assets["gas"]["state"]


def notes(monitor):
    return " ".join(text for (text,) in monitor.query("SELECT text FROM journal WHERE event = 'note'"))


def test_a_long_backlog_that_the_broker_kept_whole_is_no_gap(watching, any_broker):
    monitor = watching(any_broker)
    monitor.kill()
    flood(any_broker, 3000)
    assert (states(monitor.start()), notes(monitor)) == (("normal", "normal"), "")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_queue_that_filled_while_the_monitor_was_away_is_a_gap(watching, tmp_path, protocol):
    with Mosquitto(tmp_path, SMALL_QUEUE) as broker:
        monitor = watching(broker, protocol=protocol)
        monitor.kill()
        flood(broker, 100)
        send(broker.url, ("door", None, "open"), ("gas", None, 3))
        assert states(monitor.start()) == ("unknown", "unknown")
        assert "queue filled" in notes(monitor)


def test_a_queue_that_filled_while_the_monitor_was_paused_is_a_gap_that_a_retained_value_mends(
    watching, tmp_path
):
    with Mosquitto(tmp_path, SMALL_QUEUE) as broker:
        monitor = watching(broker, protocol="3.1.1")
        monitor.process.send_signal(signal.SIGSTOP)
        flood(broker, 300)
        send(broker.url, ("door", None, "open"), retain=True)
        monitor.process.send_signal(signal.SIGCONT)
        monitor.wait_for_state("door", "risk")


def test_a_copy_of_the_store_that_is_behind_the_session_is_a_gap(watching, mosquitto, tmp_path):
    monitor = watching(mosquitto)
    monitor.kill()
    shutil.copytree(monitor.data, tmp_path / "copy")
    monitor.start().listening()
    send(mosquitto.url, ("door", None, "open"))
    monitor.wait_for_state("door", "risk")
    monitor.kill()
    shutil.rmtree(monitor.data)
    shutil.copytree(tmp_path / "copy", monitor.data)
    assert states(monitor.start()) == ("unknown", "unknown")
    assert "not the last to hold the session" in notes(monitor)


def test_without_the_right_to_its_own_topic_every_absence_is_a_gap(watching, tmp_path):
    (tmp_path / "acl").write_text("topic readwrite mine/#\n")
    with Mosquitto(tmp_path, f"acl_file {tmp_path / 'acl'}") as broker:
        monitor = watching(broker)
        assert states(monitor.restart()) == ("unknown", "unknown")
        assert wait_until(lambda: "ventwatch/north/session/" in notes(monitor), "the cure")
