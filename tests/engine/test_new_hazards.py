"""Rules 11, 12 and 13 in the engine: silence, another limit, and a change of the site."""

import math

import pytest

from rules.assets import State
from rules.readings import Origin
from rules.times import HOUR, MINUTE
from tests.engine.recording import watch
from tests.sites import at, door, fan, sensor, site_of, table

AIR = sensor("air", risk=None, fault=["< 0.25", "> 4", "> 6"])


def events(recording):
    return [line for line in recording.alarms if "probability" not in line]


def test_another_limit_is_a_new_alarm_but_hovering_at_it_is_not():
    values = [5, 7, 5, 7, 0, 5]
    recording = watch(AIR).read(*(("air", f"08:00:0{second}", value) for second, value in enumerate(values)))
    assert [line[6:8] for line in events(recording) if "raised" in line] == ["00", "01", "04", "05"]
    assert not any("cleared" in line for line in events(recording))


def test_a_look_at_the_silences_does_not_join_two_alarms():
    recording = watch(AIR, sensor(), table("[alarms]", {"clear_after": "4s"}))
    recording.read(("air", "08:00", 0), ("air", "08:00:01", 2), ("gas", "08:00:06", 0))
    recording.keep(recording.engine.take_out(1, MINUTE)).read(("air", "08:00:06", 5))
    assert recording.engine.standing_alarms().value.tolist() == [5]
    assert [line.split()[-1] for line in events(recording)].count("raised") == 2


def test_a_window_silences_by_the_wall_clock_whatever_the_stamps_say():
    window = {"assets": ["gas"], "start": "2024-03-01T07:00:00Z", "end": "2024-03-01T08:00:00Z"}
    recording = watch(sensor(stale_after="1h"), table("[[maintenance]]", window)).read(
        ("gas", "06:30", 3), wall="07:30"
    )
    assert events(recording) == []
    recording.read(("gas", "07:01", 3), wall="08:01")
    assert events(recording) == ["06:30:00 gas fault raised"]
    assert recording.engine.standing_alarms().value.tolist() == [3]


def test_time_out_of_service_ends_while_the_clock_is_held():
    recording = watch(sensor()).read(("gas", "08:00", 3), wall="08:00")
    recording.keep(recording.engine.take_out(0, MINUTE, at("08:00"))).restart()
    assert not len(recording.engine.standing_alarms())
    recording.keep(recording.engine.advance(-1, wall=at("08:01")))
    assert len(recording.engine.standing_alarms()) == 1


@pytest.mark.parametrize(
    "change",
    [{"stale_after": "1h"}, {"fault": ">= 2.5 for 1m"}, {"fault": ">= 2 for 10m"}, {"deadband": 0.1}],
)
def test_a_change_of_the_site_does_not_end_a_delayed_fault(change):
    keys = {"risk": None, "fault": ">= 2 for 1m"}
    recording = watch(sensor(**keys)).read(("gas", "08:00", 3), ("gas", "08:02", 3))
    recording.restart(site_of(sensor(**keys | change)))
    assert recording.state("gas") == State.FAULT
    assert events(recording.read(("gas", "08:03", 3)).wait("08:05")) == ["08:01:00 gas fault raised"]


def test_a_delay_that_is_running_goes_on_under_an_edited_limit():
    recording = watch(sensor(risk=None, fault=">= 2 for 1m")).read(
        ("gas", "08:00", 3), ("gas", "08:00:50", 3)
    )
    recording.restart(site_of(sensor(risk=None, fault=">= 2.5 for 90s"))).wait("08:02")
    assert events(recording) == ["08:01:30 gas fault raised"]


def test_a_renamed_sensor_keeps_its_reading_and_so_its_hazard():
    recording = watch(fan(topic="plc/fan")).read(("fan", "08:00", 0)).wait("08:01")
    recording.restart(site_of(fan("main", topic="plc/fan")))
    assert events(recording)[-1] == "08:01:00 main fault raised"


def test_a_sensor_that_no_longer_reports_on_change_goes_stale():
    recording = watch(door()).read(("door", "08:00", 0)).restart(site_of(door(stale_after="1m")))
    assert recording.wait("08:02").state("door") == State.UNKNOWN


def test_an_alarm_does_not_clear_on_a_reading_from_before_missed_ones():
    recording = watch(sensor()).read(("gas", "08:00", 3), ("gas", "08:01", 0))
    recording.read(("gas", "08:01", math.nan), origin=Origin.MISSED).wait("08:04")
    assert events(recording) == ["08:00:00 gas fault raised"]


def test_a_leap_of_the_clock_runs_no_timer_and_counts_no_step():
    recording = watch(sensor(), door()).read(("gas", "08:00", 0), ("door", "08:00", 1)).wait("08:00:10")
    recording.keep(recording.engine.leap(HOUR)).wait("09:04")
    assert events(recording) == ["09:00:30 door risk raised"]
    assert recording.counts("gas")[0][0] == 3
