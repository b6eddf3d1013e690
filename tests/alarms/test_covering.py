"""Rule 12: an acknowledgement covers what the person saw, and every hazard is named."""

import pytest

from monitor.alarms.records import Stage
from rules.errors import InputError
from rules.times import HOUR
from tests.alarms.control_room import ControlRoom, airflow, channel, methane, site_with
from tests.sites import fan, group, sensor


def served_by_a_fan(*tables, ids):
    return ControlRoom(site_with(fan(), *tables, group("east", *ids, depends_on=["fan"]), channel()))


def told(room):
    room.wait(120)
    return "\n".join(message["text"] for message in room.messages() if message["event"] != "ended")


@pytest.mark.parametrize(
    ("keys", "calm", "hazard"),
    [
        ({"kind": "other", "fault": "== 1"}, 0, 1),
        ({"kind": "other", "fault": "== 0"}, 1, 0),
        ({"kind": "fan", "unit": "°C", "fault": ">= 95"}, 40, 120),
        ({"kind": "airflow", "unit": "m/s", "fault": "> 4"}, 2, 6),
    ],
    ids=["smoke", "smoke contact", "heat", "too much air"],
)
def test_a_stopped_fan_covers_nothing_that_a_stop_does_not_bring_about(keys, calm, hazard):
    room = served_by_a_fan(sensor("x", description="The belt", risk=None, **keys), ids=["x"])
    room.read({"x": calm})
    room.read({"fan": 0})
    room.list.acknowledge(("fan", "fault"), room.now, "", "")
    room.sent.clear()
    room.read({"x": hazard})
    assert room.alarm("x").stage == Stage.UNACKNOWLEDGED
    assert "The belt" in told(room)


@pytest.mark.parametrize("restarts", [False, True])
def test_a_cause_covers_its_effect_only_while_it_stands(restarts):
    room = served_by_a_fan(airflow("air"), ids=["air"])
    room.read({"fan": 0})
    room.list.acknowledge(("fan", "fault"), room.now, "", "")
    room.read({"air": 0})
    assert (room.alarm("air").stage, "air" in told(room)) == (Stage.ACKNOWLEDGED, False)
    room.read({"fan": 1})
    if restarts:
        room.restart()
    assert "under the limit" in told(room)
    assert room.alarm("air").stage == Stage.UNACKNOWLEDGED


def test_an_acknowledgement_covers_no_more_than_its_revision():
    room = ControlRoom(site_with(methane("gas")))
    room.read({"gas": 1.1})
    (seen,) = room.list.incidents()
    room.read({"gas": 3})
    room.restart()
    room.list.acknowledge_incident(seen.id, room.now, "", "", seen.revision)
    assert [room.alarm("gas", kind).stage for kind in ("risk", "fault")] == ["acknowledged", "unacknowledged"]
    with pytest.raises(InputError, match="has changed since you looked"):
        room.list.shelve(("gas", "fault"), room.now, HOUR, "", "", seen.revision)


def test_a_revision_does_not_fall_when_an_alarm_leaves():
    room = ControlRoom(site_with(methane("gas")))
    room.read({"gas": 1.1})
    room.read({"gas": 3})
    (seen,) = room.list.incidents()
    room.list.acknowledge_incident(seen.id, room.now, "", "", seen.revision)
    room.read({"gas": 1.1})
    room.wait(3)
    (left,) = room.list.incidents()
    assert (len(left.alarms), left.revision) == (1, seen.revision)


@pytest.mark.parametrize(
    ("kind", "shelved_at", "later", "stage"),
    [
        ("fault", 9, [2, 10], "shelved"),
        ("fault", 9, [0], "unacknowledged"),
        ("fault", 9, [2, 0], "unacknowledged"),
        ("fault", 9, [50], "unacknowledged"),
        ("risk", 0.4, [0], "unacknowledged"),
    ],
    ids=["the same again", "another limit", "another after it cleared", "beyond range", "a higher level"],
)
def test_a_new_hazard_ends_the_shelving(kind, shelved_at, later, stage):
    room = ControlRoom(site_with(airflow("air", valid=[-30, 30])))
    room.read({"air": shelved_at})
    room.list.shelve(("air", kind), room.now, HOUR, "", "")
    for value in later:
        room.read({"air": value})
    assert room.alarm("air", kind).stage == stage


def test_one_message_names_every_critical_alarm_and_every_kind_of_hazard():
    airflows = [airflow(f"air-{number}") for number in range(10)]
    pumps = [
        sensor(f"pump-{n}", kind="other", risk=None, fault="== 1", priority="critical") for n in range(8)
    ]
    smoke = sensor("smoke", kind="other", risk=None, fault="== 1")
    room = ControlRoom(site_with(*airflows, *pumps, smoke, channel()))
    room.read({each.id: each.kind == "other" for each in room.site.sensors})
    (message,) = room.messages()
    named = {each.id for each in room.site.sensors if each.id in message["text"]}
    assert named >= {"smoke", *(f"pump-{number}" for number in range(8))}
    assert sum(name.startswith("air") for name in named) == 1


def test_a_hazard_that_gives_way_to_another_before_its_message_is_still_named():
    room = ControlRoom(site_with(airflow("air"), channel()))
    room.read({"air": 9})
    room.read({"air": 0})
    text = told(room)
    assert ("over the limit" in text, "under the limit" in text) == (True, True)
