"""Mosquitto, started by deploy/mosquitto/start.sh."""

import subprocess
from contextlib import closing

import pytest

from monitor.ingest.mqtt.link import Link
from rules.settings import Mqtt
from tests.deploy.stack import COMPOSE, Stack
from tests.ingest.mqtt.clients import connect
from tests.servers import binary

MARKS = "ventwatch/north/session/north"
TOPICS = ["mine/north/gas", "mine/demo/gas", "spBv1.0/pit/NDATA/plc", "ventwatch/north/alarms", "other"]


@pytest.fixture
def stack(tmp_path):
    stack = Stack(tmp_path)
    with stack.mosquitto:
        yield stack


def client(stack, program, user, *arguments, password=None, **options):
    login = ["-u", user, "-P", password or stack.secret(f"mqtt_{user}")] if user else []
    address = ["-h", "127.0.0.1", "-p", str(stack.mosquitto.port)]
    command = [binary(f"mosquitto_{program}"), *address, *login, *arguments]
    return subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.parametrize(("user", "password"), [(None, None), ("gateway", "gateway")])
def test_broker_refuses_a_client_without_the_password(stack, user, password):
    assert (
        "not authorised" in client(stack, "pub", user, "-t", TOPICS[0], "-m", "1", password=password).stderr
    )


def test_each_user_writes_only_its_own_topics(stack):
    def may_write(user, topic):
        result = client(stack, "pub", user, "-V", "5", "-q", "1", "-t", topic, "-m", "1")
        return (result.returncode, result.stderr) == (0, "")

    users = [name.removeprefix("mqtt_") for name in COMPOSE["services"]["mosquitto"]["secrets"]]
    assert {user: [topic for topic in TOPICS if may_write(user, topic)] for user in users} == {
        "gateway": TOPICS[:3],
        "simulator": ["mine/demo/gas"],
        "monitor": ["ventwatch/north/alarms"],
        "viewer": [],
    }


def test_monitor_may_scout(stack, monkeypatch):
    monkeypatch.setenv("PASSWORD", stack.secret("mqtt_monitor"))
    settings = Mqtt(url=stack.mosquitto.url, username="monitor", password_env="PASSWORD")
    link = Link(settings, settings.url, "north", ["mine/#"], persistent=True, mark_topic=MARKS)
    with closing(link):
        assert connect(link).scouted.probe
        assert link.scouted.drops_newest


def test_viewer_hears_alarms_and_no_readings(stack):
    session = ["-c", "-i", "siren", "-q", "1", "-t", "#"]
    client(stack, "sub", "viewer", *session, "-E")
    client(stack, "pub", "gateway", "-q", "1", "-t", "mine/north/gas", "-m", "a reading")
    client(stack, "pub", "monitor", "-q", "1", "-t", "ventwatch/north/alarms", "-m", "an alarm")
    assert client(stack, "sub", "viewer", *session, "-C", "1", "-W", "10").stdout == "an alarm\n"


def test_long_backlog_waits_for_the_monitor_through_a_restart(stack):
    session, count = ["-c", "-i", "ventwatch-north", "-q", "1", "-t", "mine/north/#"], 5000
    lines = "".join(f"{number}\n" for number in range(count))
    client(stack, "sub", "monitor", *session, "-E")
    client(stack, "pub", "gateway", "-q", "1", "-t", "mine/north/gas", "-l", input=lines)
    stack.mosquitto.restart()
    assert client(stack, "sub", "monitor", *session, "-C", str(count), "-W", "20").stdout == lines


def test_health_check_passes_only_while_the_broker_runs(stack):
    _, command = COMPOSE["services"]["mosquitto"]["healthcheck"]["test"]

    def passes():
        script, environment = stack.localised(command.replace("$$", "$")), stack.environment("mosquitto_sub")
        return subprocess.run(["sh", "-c", script], env=environment, capture_output=True).returncode == 0

    assert passes()
    stack.mosquitto.stop()
    assert not passes()
