"""The monitor when its own store fails: it goes on from memory, says so, and afterwards has lost nothing."""

import json
import resource
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from monitor.service.fallback import KeptMessages
from rules.readings import Readings
from rules.times import MINUTE, SECOND
from tests.command import ventwatch
from tests.export.stand_ins import answering
from tests.live import Monitor, mqtt, send
from tests.servers import Mosquitto, wait_until
from tests.sites import door, sensor, site_text, table

SMALL_WINDOW = {"protocol": "3.1.1"}  # on which a broker sends only a few messages ahead of their receipts


def recent(count):
    began = time.time_ns() - MINUTE
    return [("gas", began + number * SECOND // 100, 0.1) for number in range(count)]


def limit_files(monitor, size):
    """To the monitor this is a full disk: its writes past that size fail."""
    resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def fill_the_disk(monitor, broker, rows):
    send(broker.url, *rows[:10])
    monitor.wait_for_readings(10)
    limit_files(monitor, (monitor.data / "ventwatch.db-wal").stat().st_size)
    send(broker.url, *rows[10:])
    wait_for_blind_alarm(monitor, "Free some space")
    assert monitor.status()["assets"]["gas"]["state"] == "unknown"


def wait_for_blind_alarm(monitor, words):
    def has_alarm(status):
        return any(alarm["kind"] == "blind" and words in alarm["why"] for alarm in status["alarms"])

    monitor.wait_for(has_alarm, "the monitor's own alarm")
    assert monitor.health()[0] == 503


def wait_for_recovery(monitor, readings):
    def has_all(status):
        return not status["monitor"]["blind"] and sum(status["readings"].values()) >= readings

    counts = monitor.wait_for(has_all, "every reading")["readings"]
    assert {outcome: count for outcome, count in counts.items() if count} == {"accepted": readings}


def notices(hook):
    return [(notice["kind"], notice["event"]) for notice in map(json.loads, hook.taken)]


def test_with_a_full_disk_methane_is_seen_and_told_once_and_afterwards_every_reading_counts_once(
    start, any_broker
):
    with answering() as hook, answering() as channel:
        alarms = table("[alarms]", {"webhook": hook.url})
        notify = table("[[notify]]", {"url": channel.url.replace("http", "json", 1)})
        monitor = start(
            any_broker, sensor(), alarms, notify, connection=SMALL_WINDOW, lateness="5m"
        ).listening()
        rows = recent(1000)
        fill_the_disk(monitor, any_broker, rows)
        send(any_broker.url, ("gas", rows[-1][1] + SECOND, 2.5))
        wait_until(lambda: ("fault", "raised") in notices(hook), "the notice")
        assert monitor.status()["assets"]["gas"]["state"] == "fault"
        wait_until(lambda: any(b"2.5" in body for body in channel.taken), "the message to people")
        assert monitor.journal() == []

        limit_files(monitor, resource.RLIM_INFINITY)
        wait_for_recovery(monitor, 1001)
        wait_until(lambda: ("blind", "cleared") in notices(hook), "the last notice")
        assert notices(hook) == [("blind", "raised"), ("fault", "raised"), ("blind", "cleared")]
    monitor.kill()
    wait_for_recovery(monitor.start(), 1001)
    assert [entry[2:] for entry in monitor.journal() if entry[1] == "gas"] == [("fault", "raised")]


def test_nothing_is_acknowledged_that_a_full_disk_did_not_store(start, any_broker):
    monitor = start(any_broker, sensor(), lateness="5m").listening()
    fill_the_disk(monitor, any_broker, recent(1000))
    monitor.kill()
    assert monitor.start().wait_for_readings(1000)["readings"]["accepted"] == 1000


class OnSmallDisk(Monitor):
    """Its data folder is a file system of 4 MB, which only its own process sees."""

    def spawn(self, log):
        self.data.mkdir(exist_ok=True)
        script = 'mount -t tmpfs -o size=4m tmpfs "$0" && exec "$@"'
        self.wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, self.data]
        if not shutil.which("unshare") or subprocess.run([*self.wrapper, "true"], check=False).returncode:
            pytest.skip("no file system can be mounted here")
        return super().spawn(log)


def test_on_a_really_full_disk_even_what_the_broker_drops_from_its_queue_is_kept(tmp_path):
    with Mosquitto(tmp_path, "max_queued_messages 100") as broker:
        doors = [door(f"door{number}", topic=f"doors{number}/door{number}") for number in range(20)]
        for number in range(20):  # they come between the answers to a subscription of several packets
            send(broker.url, (f"door{number}", None, 0), topic=f"doors{number}/{{name}}", retain=True)
        config = site_text(sensor(), *doors, mqtt(broker, **SMALL_WINDOW), lateness="5m")
        with OnSmallDisk(tmp_path, config) as monitor:
            filler = Path(f"/proc/{monitor.listening().process.pid}/root{monitor.data}/filler")
            monitor.wait_for_readings(20)
            with pytest.raises(OSError, match="No space"):
                filler.write_bytes(bytes(5_000_000))
            rows = recent(600)
            send(broker.url, *rows[:50])
            wait_for_blind_alarm(monitor, "disk is full")
            for sent in range(50, 600, 50):
                taken = monitor.status()["readings"]["accepted"]
                send(broker.url, *rows[sent : sent + 50])
                monitor.wait_for_readings(taken + 50)
            send(broker.url, ("gas", None, 2.5))
            monitor.wait_for_state("gas", "fault")
            filler.unlink()
            wait_for_recovery(monitor, 621)
            assert monitor.status()["assets"]["gas"]["state"] == "fault"


def replace_file(data):
    shutil.copy(data / "ventwatch.db", data / "copy")
    (data / "copy").rename(data / "ventwatch.db")


def test_a_store_that_is_lost_under_the_monitor_is_reported_and_does_not_pass_as_new(start, mosquitto):
    losses = {
        "was deleted": shutil.rmtree,
        "was cut short": lambda data: (data / "ventwatch.db").write_bytes(b""),
        "was replaced": replace_file,
    }
    monitors = {words: start(mosquitto, sensor(), connection={"client_id": words}) for words in losses}
    for words, lose in losses.items():
        lose(monitors[words].listening().data)
    for words, monitor in monitors.items():
        wait_for_blind_alarm(monitor, words)
    send(mosquitto.url, ("gas", None, 2.5))
    for monitor in monitors.values():
        monitor.wait_for_state("gas", "fault")
        monitor.kill()

    deleted = monitors["was deleted"]
    result = ventwatch("run", "--site", deleted.site_file, "--data", deleted.data)
    assert (result.code, "missing from a folder that had one" in result.stderr) == (2, True)
    shutil.rmtree(deleted.data)
    assert "one has run before" in wait_until(lambda: deleted.start().listening().problems()["store"], "it")
    deleted.wait_for_state("gas", "fault")  # nothing was acknowledged to the broker


def message(number):
    return "mine/north/gas", b"%d" % number, False


@pytest.mark.parametrize(
    ("kept", "queued", "expected"),
    [
        ([3, 4, 5], [1, 2, 3, 4, 5], [1, 2, 3, 4, 5]),
        ([2, 3, 4, 5], [1, 2, 5], [1, 2, 3, 4, 5]),
        ([2, 3, 4], [1, 2], [1, 2, 3, 4]),
        ([1, 0, 1], [1, 0, 1], [1, 0, 1]),
        ([3, 7], [7, 3, 7], [3, 7, 7]),
    ],
    ids=["whole queue", "hole", "no end", "repeats", "a repeat before the second subscription"],
)
def test_each_message_of_the_queue_and_of_the_second_subscription_is_given_once(kept, queued, expected):
    messages = KeptMessages()
    messages.add([*map(message, kept)], Readings.empty(), wall=SECOND)
    given = messages.merge([*map(message, queued)], wall=MINUTE)
    assert messages.rest(MINUTE) is None
    given += messages.rest(2 * MINUTE)
    assert [each.content for each in given] == [*map(message, expected)]


def test_the_kept_messages_are_bounded(monkeypatch):
    monkeypatch.setattr("monitor.service.fallback.MOST_BYTES", 1000)
    messages = KeptMessages()
    messages.add([*map(message, range(100))], Readings.empty(), wall=SECOND)
    messages.merge([], wall=MINUTE)
    assert [each.content for each in messages.rest(2 * MINUTE)] == [*map(message, range(97, 100))]
    assert messages.has_holes
