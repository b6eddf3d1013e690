"""Who is told of an incident, when, and in what words."""

import random

import pytest

from rules.times import HOUR
from tests.alarms.control_room import ControlRoom, airflow, channel, methane, site_with
from tests.sites import fan

AIRFLOWS = [f"air-{n}" for n in range(40)]


def mine(*channels):
    return site_with(
        fan(description="Main fan", action="Start the standby."),
        *(airflow(name, depends_on=["fan"]) for name in AIRFLOWS),
        methane("gas", description="West face: methane", depends_on=["fan"]),
        *(channels or [channel()]),
    )


def titles(room, channel="notify-1"):
    return [message["title"] for message in room.messages(channel)]


@pytest.mark.parametrize("fan_at", [0, 10, 30])
def test_a_fan_forty_airflows_and_methane_are_two_incidents_and_at_most_five_messages(fan_at):
    room = ControlRoom(mine())
    starts = {name: random.Random(name).randrange(30) for name in AIRFLOWS}
    for second in range(40):
        values = {name: 0.4 for name, start in starts.items() if start == second}
        values |= {name: 0.1 for name, start in starts.items() if start + 5 == second}
        room.read(values | {"fan": second < fan_at})
    room.read({"gas": 1.1})
    room.wait(30)
    room.read({"gas": 1.6})
    room.wait(120, tick=10)
    assert list(room.incidents()) == ["fan", "gas"]
    assert len(titles(room)) <= 5
    assert any("Main fan" in title for title in titles(room))
    assert titles(room)[-1] == "CRITICAL at north: West face: methane 1.6 %, over the limit of 1.5 %"


def test_a_message_says_what_where_what_to_do_and_how_much_follows():
    room = ControlRoom(mine())
    room.read({"fan": 0} | dict.fromkeys(AIRFLOWS, 0.1))
    (message,) = room.messages()
    assert message["text"].splitlines()[:5] == [
        "Main fan reads 0.",
        "Where: north (fan), since 2024-03-01 08:00:01 UTC.",
        "What to do: Start the standby.",
        "It read 0. A fault is a reading of 0.",
        "This incident has 40 more alarms:",
    ]


def test_gas_is_told_at_once_every_time_even_in_a_flood():
    names = [f"gas-{n}" for n in range(8)]
    room = ControlRoom(site_with(fan(), *(methane(name, depends_on=["fan"]) for name in names), channel()))
    room.read({"fan": 0})
    for name in names:
        room.read({name: 2})
        assert name in titles(room)[-1]


def test_a_more_urgent_alarm_that_joins_is_announced_and_one_more_of_the_same_is_not():
    minor = [airflow(name, depends_on=["fan"], priority="low") for name in ("first", "minor")]
    airflows = [*minor, airflow("air", depends_on=["fan"])]
    room = ControlRoom(site_with(fan(priority="low"), *airflows, channel()))
    for values in ({"fan": 0, "first": 0.1}, {"minor": 0.1}, {"air": 0.1}):
        room.read(values)
        room.wait(15)
    assert [title.split(":")[:2] for title in titles(room)] == [
        ["LOW at north", " fan reads 0"],
        ["HIGH at north", " air"],
    ]


def test_a_message_that_waits_does_not_wait_for_a_clock_that_was_set_back():
    room = ControlRoom(mine())
    room.read({"air-0": 0.1})
    room.list.pass_time(room.now - HOUR, room.engine.clock)
    room.commit()
    assert titles(room) == ["HIGH at north: air-0: 0.1 m/s, under the limit of 0.25 m/s"]


def test_a_channel_is_told_nothing_below_its_priority():
    room = ControlRoom(mine(channel(priority="critical")))
    room.read({"air-0": 0.1, "gas": 1.1})
    room.wait(10)
    assert titles(room) == []
    room.read({"gas": 2})
    assert len(titles(room)) == 1


def test_what_nobody_acknowledges_is_escalated_once_and_on_time_through_restarts():
    room = ControlRoom(mine(channel(), channel(name="manager", after="10m")))
    room.read({"fan": 0, "air-0": 0.1})
    for minute in range(1, 14):
        room.restart()
        room.wait(60, tick=20)
        assert len(titles(room, "notify-manager")) == (minute >= 10)
    assert titles(room, "notify-manager") == ["NOT ACKNOWLEDGED, CRITICAL at north: Main fan reads 0"]
    assert len(titles(room)) == 1


@pytest.mark.parametrize("ending", ["acknowledged", "cleared", "shelved"])
def test_what_has_been_seen_or_has_ended_is_not_escalated(ending):
    room = ControlRoom(mine(channel(after="1m")))
    room.read({"fan": 0})
    if ending == "acknowledged":
        room.list.acknowledge(("fan", "fault"), room.now, "", "")
    elif ending == "shelved":
        room.list.shelve(("fan", "fault"), room.now, HOUR, "", "")
    else:
        room.read({"fan": 1})
    room.wait(120, tick=10)
    assert titles(room) == []


def test_the_end_is_told_once_and_says_what_still_stands():
    room = ControlRoom(mine())
    room.read({"fan": 0} | dict.fromkeys(AIRFLOWS, 0.1))
    room.wait(5)
    room.read({"fan": 1})
    for name in AIRFLOWS[1:]:
        room.read({name: 2})
    room.wait(10)
    assert titles(room)[1:] == ["ENDED at north: Main fan reads 0"]
    assert "This incident still has" in room.messages()[1]["text"]
    room.wait(360, tick=10)
    assert titles(room)[2:] == ["HIGH at north: air-0: 0.1 m/s, under the limit of 0.25 m/s"]


def test_a_hazard_that_was_over_before_it_could_be_told_is_told_as_ended():
    room = ControlRoom(mine())
    room.read({"air-0": 0.1})
    room.restart()
    room.read({"air-0": 2})
    room.wait(10)
    assert [title.split(" at ")[0] for title in titles(room)] == ["SINCE ENDED"]


def test_an_alarm_that_comes_off_the_shelf_is_told_again():
    room = ControlRoom(mine())
    room.read({"gas": 2})
    room.list.shelve(("gas", "fault"), room.now, HOUR, "", "")
    room.wait(3660, tick=60)
    assert len(titles(room)) == 2


def test_a_cause_that_is_found_later_and_a_fault_that_joins_much_later_are_told():
    airflows = [airflow(name, depends_on=["fan"]) for name in ("early", "soon", "late")]
    room = ControlRoom(site_with(fan(priority="high"), *airflows, channel()))
    for values in ({"early": 0.1}, {"fan": 0}, {"soon": 0.1}, {}, {"late": 0.1}):
        room.read(values)
        room.wait(240, tick=30)
    assert [title.split()[3] for title in titles(room)] == ["early:", "fan", "late:"]
