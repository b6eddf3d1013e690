"""An alarm's life in the control room, and the notices that come of it."""

import random
from math import nan

import pytest

from monitor.alarms.records import JournalEntry, Stage
from monitor.engine.results import AlarmKind
from rules.errors import InputError
from rules.times import HOUR, SECOND
from tests.alarms.control_room import ControlRoom, airflow, channel, methane, site_with
from tests.sites import fan, group, table

KEY = "gas", "fault"


def gas_room(*more, **keys):
    room = ControlRoom(site_with(methane("gas", **{"risk": None} | keys), *more))
    room.read({"gas": 2.5})
    return room


def stages(room):
    return [str(alarm.stage) for alarm in room.list.alarms()]


def events(room):
    room.commit()
    return [event for event, _, _ in room.notices()]


def test_an_alarm_that_clears_unseen_stays_until_it_is_acknowledged():
    room = gas_room()
    room.read({"gas": 0})
    room.wait(3)
    assert (stages(room), events(room)) == (["returned"], ["raised", "cleared"])
    room.list.acknowledge(KEY, room.now, "", "")
    assert (stages(room), events(room)) == ([], ["raised", "cleared"])
    with pytest.raises(InputError, match="may have cleared"):
        room.list.acknowledge(KEY, room.now, "", "")


def test_an_alarm_that_nobody_saw_leaves_the_list_after_a_shift():
    room = gas_room()
    room.read({"gas": 0})
    room.wait(11 * 3600, tick=3600)
    room.restart()
    assert stages(room) == ["returned"]
    room.wait(2 * 3600, tick=3600)
    assert stages(room) == []


def test_a_shelved_alarm_sends_nothing_new_until_its_time_runs_out():
    room = gas_room()
    room.list.shelve(KEY, room.now, HOUR, "", "")
    for value in (0, 3, 0, 3):
        room.read({"gas": value})
        room.wait(3)
    room.restart()
    assert (stages(room), events(room)) == (["shelved"], ["raised", "cleared"])
    room.wait(3600, tick=600)
    assert (stages(room), events(room)) == (["unacknowledged"], ["raised", "cleared", "raised"])


def test_a_shelved_risk_does_not_silence_the_fault():
    room = ControlRoom(site_with(methane("gas"), channel()))
    room.read({"gas": 1.2})
    room.list.shelve(("gas", "risk"), room.now, HOUR, "", "")
    room.read({"gas": 2})
    (incident,) = room.list.incidents()
    assert (incident.lead.key, incident.stage) == (KEY, Stage.UNACKNOWLEDGED)
    assert room.notices()[-1] == ("raised", *KEY)
    assert room.messages()[-1]["title"].startswith("CRITICAL")


def test_a_list_that_is_read_back_raises_nothing_again():
    room = gas_room()
    room.restart()
    assert (stages(room), len(room.journal)) == (["unacknowledged"], 1)


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ([methane("face-gas", risk=None)], 'renamed "face-gas"'),
        ([fan()], "removed from the site file"),
        ([methane("gas", risk=None, fault=">= 3")], "were changed in the site file"),
    ],
)
@pytest.mark.parametrize("clear_after", ["0s", "1m"])
def test_a_change_to_the_site_file_is_never_called_cleared(changed, said, clear_after):
    room = gas_room(channel())
    room.restart(site_with(*changed, channel(), clear_after=clear_after))
    room.restart()
    room.wait(90, tick=10)
    last = [body for to, body in room.sent if to == "mqtt"][-1]
    assert events(room) == ["raised", "withdrawn"]
    assert last["text"].startswith("WITHDRAWN")
    assert said in last["text"]
    assert said in room.journal[-1].text
    assert room.messages()[-1]["title"].startswith("WITHDRAWN")


def test_a_new_description_or_priority_leaves_the_alarm_to_clear_as_usual():
    room = gas_room()
    room.restart(site_with(methane("gas", risk=None, description="Face", priority="low", stale_after="1h")))
    assert room.alarm("gas").priority == "low"
    room.read({"gas": 0})
    room.wait(3)
    assert events(room) == ["raised", "cleared"]


def test_an_operator_adds_entries_but_cannot_forge_an_event():
    room = gas_room()
    entry = JournalEntry(room.now, "calibration", "gas", "", "Span gas 2.5 %", "electrician")
    room.list.add_entry(entry)
    assert room.list.news().entries == [entry]
    for event, asset, text in [("cleared", "gas", "x"), ("test", "nothing", "x"), ("test", "gas", " ")]:
        with pytest.raises(InputError):
            room.list.add_entry(JournalEntry(room.now, event, asset, "", text))


@pytest.mark.parametrize("seed", range(8))
def test_whatever_happens_the_list_tells_all_that_stands_in_the_engine(seed):
    chance = random.Random(seed)
    fans = ["fan-0", "fan-1"]
    airflows = [f"air-{n}" for n in range(5)]
    gases = [f"gas-{n}" for n in range(3)]
    names = ["feeder", *fans, *chance.sample(airflows + gases, 8)]

    def keys(name):
        depends_on = chance.sample(names[: names.index(name)], chance.randrange(2))
        return {"depends_on": depends_on, "stale_after": chance.choice(["40s", "never"])}

    site = site_with(
        fan("feeder", kind="other"),
        *(fan(name) for name in fans),
        *(airflow(name, **keys(name)) for name in airflows),
        *(methane(name, **keys(name)) for name in gases),
        group("fans", *fans, need=chance.choice([1, None])),
        group("east", *chance.sample(airflows + gases, 4)),
        table("[[gateway]]", {"id": "box", "topic": "box", "sensors": ["east"]}),
        channel(),
        clear_after=chance.choice(["0s", "10s"]),
    )
    room = ControlRoom(site)
    for _ in range(60):
        alarms = room.list.alarms()
        match chance.choice(["read"] * 5 + ["will", "wait", "restart", "acknowledge", "shelve"]):
            case "read":
                room.read({name: chance.choice([0, 0.4, 1, 2, nan]) for name in chance.sample(names, 3)})
            case "will":
                room.read(dict.fromkeys(site.beneath("east") - {"east"}, nan))
            case "wait":
                room.wait(chance.choice([30, 330]), tick=30)
            case "restart":
                room.restart()
            case "acknowledge" if alarms:
                room.list.acknowledge(chance.choice(alarms).key, room.now, "", "")
            case "shelve" if alarms:
                room.list.shelve(chance.choice(alarms).key, room.now, 100 * SECOND, "", "")
        room.wait(1)
        check_against_the_engine(room)


def check_against_the_engine(room):
    events = room.engine.standing_alarms()
    in_engine = {
        (room.site.assets[asset].id, str(AlarmKind(kind)))
        for asset, kind in zip(events.asset.tolist(), events.kind.tolist(), strict=True)
    }
    standing = room.standing()
    covered = {(name, "lost") for name in room.site.beneath("east")} if ("box", "lost") in standing else set()
    assert standing - {("box", "lost")} <= in_engine <= standing | covered
    assert not covered or covered & in_engine

    last_notice = {(asset, kind): event for event, asset, kind in room.notices()}
    for incident in room.list.incidents():
        for alarm in incident.alarms:
            if alarm.stage != Stage.SHELVED:
                assert (last_notice[alarm.key] == "raised") == alarm.is_active
            if alarm.is_gas and alarm.is_active:
                assert incident.lead.is_gas
                assert alarm.told or alarm.stage == Stage.SHELVED
    assert {key for key, event in last_notice.items() if event == "raised"} <= standing
    assert set(room.stored) == {alarm.key for alarm in room.list.alarms()}
