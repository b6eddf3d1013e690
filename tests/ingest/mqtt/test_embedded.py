import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from monitor.ingest.mqtt.embedded import EmbeddedBroker
from rules.errors import InputError
from tests.ingest.mqtt.clients import collect, connect, drive, numbered, publish
from tests.servers import free_port, wait_until


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_it_listens_on_one_loopback_port_and_nowhere_else():
    with EmbeddedBroker(free_port()) as broker:
        publish(broker, numbered(1))
        process = Path(f"/proc/{broker.process.pid}")
        own = {str(descriptor.readlink()) for descriptor in (process / "fd").iterdir() if descriptor.exists()}
        tables = [
            path for name in ("tcp", "tcp6", "udp", "udp6") if (path := process / "net" / name).exists()
        ]
        rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
        assert {row[1] for row in rows if f"socket:[{row[9]}]" in own} == {f"0100007F:{broker.port:04X}"}


def test_it_is_quiet_leaves_no_file_and_frees_its_port(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    broker = EmbeddedBroker(free_port())
    for _ in range(2):
        with broker:
            publish(broker, numbered(100))
            assert broker.alive
        assert not broker.alive
        assert not listening(broker.port)
    assert list(tmp_path.iterdir()) == []
    assert capfd.readouterr() == ("", "")


def test_its_death_shows():
    with EmbeddedBroker(free_port()) as broker:
        broker.process.kill()
        assert wait_until(lambda: not broker.alive, "the broker's death to show")


def test_a_taken_port_is_named_with_the_cure(mosquitto, monkeypatch):
    monkeypatch.setattr("monitor.ingest.mqtt.embedded.FREED_WITHIN", 0.1)
    message = rf"port {mosquitto.port} \(address already in use\).*embedded_port"
    with pytest.raises(InputError, match=message), EmbeddedBroker(mosquitto.port):
        pass


def test_it_does_not_outlive_a_killed_parent():
    port = free_port()
    script = f"import monitor.ingest.mqtt.embedded as e\nwith e.EmbeddedBroker({port}): input()"
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as parent:
        wait_until(lambda: listening(port), "the broker")
        parent.kill()
    assert wait_until(lambda: not listening(port), "the broker to go")


@pytest.mark.parametrize("moment", ["e.spawn({port})", "e.EmbeddedBroker({port}).__enter__()"])
def test_the_next_start_works_at_once_after_a_kill_early_or_late(link_to, moment):
    port = free_port()
    script = f"import monitor.ingest.mqtt.embedded as e\nkept = {moment.format(port=port)}\nprint()\ninput()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", script], **pipes) as parent, socket.socket() as client:
        parent.stdout.readline()
        client.connect_ex(("127.0.0.1", port))  # a connection lingers on the port after its broker has gone
        parent.kill()
        with EmbeddedBroker(port) as broker:
            link = connect(link_to(broker))
            publish(broker, numbered(3))
            assert collect(link, 3) == numbered(3)


def test_two_on_different_ports_keep_apart(link_to):
    with EmbeddedBroker(free_port()) as first, EmbeddedBroker(free_port()) as second:
        links = [connect(link_to(broker)) for broker in (first, second)]
        publish(first, numbered(3))
        publish(second, numbered(3, start=3))
        assert [collect(link, 3) for link in links] == [numbered(3), numbered(3, start=3)]


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize(("blow", "words"), [("SIGKILL", "ended"), ("SIGSTOP", "stopped answering")])
def test_it_is_started_again_when_it_stops(link_to, monkeypatch, caplog, blow, words):
    monkeypatch.setattr("monitor.ingest.mqtt.embedded.CHECK_EVERY", 0.01)
    monkeypatch.setattr("monitor.ingest.mqtt.embedded.ANSWER_WITHIN", 0.5)
    with EmbeddedBroker(free_port()) as broker:
        link = connect(link_to(broker))
        broker.process.send_signal(getattr(signal, blow))
        drive(link, until=lambda _: broker.restart_if_stopped() or (link.connects == 2 and link.connected))
        publish(broker, numbered(3))
        assert (collect(link, 3), link.session_present) == (numbered(3), False)
    assert caplog.messages == [f"broker: The embedded broker {words}, and is started again."]


def test_a_port_that_was_taken_meanwhile_is_named_in_the_log(caplog):
    with EmbeddedBroker(free_port()) as broker:
        broker.process.kill()
        broker.process.wait()
        with socket.create_server(("127.0.0.1", broker.port)):
            broker.restart_if_stopped()
            wait_until(lambda: f"cannot listen on port {broker.port}" in caplog.text, "the cause")
