"""Late, repeated, retained and missed readings: rules 8 and 9."""

import math

import pytest

from rules.assets import State
from rules.readings import Origin, Readings
from rules.times import SECOND
from tests.engine.recording import watch
from tests.sites import at, door, sensor, site_of, table

STILL_AIR = sensor("air", risk=None, fault="< 0.25 for 20s", stale_after="1h")


def after_outage(slow, first):
    """The sensor `slow` reported at 08:00. Another has since taken the clock to 08:30."""
    name = site_of(slow).sensors[0].id
    return watch(slow, sensor("live", stale_after="never")).read((name, "08:00", first), ("live", "08:30", 0))


def hazards(recording):
    return [line for line in recording.alarms if " lost " not in line and "probability" not in line]


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize(("ends", "alarms"), [("08:10:19", []), ("08:10:21", ["08:30:00 air fault raised"])])
def test_a_late_backlog_runs_delays_by_its_own_stamps(one_by_one, ends, alarms):
    recording = after_outage(STILL_AIR, 2)
    rows = [("air", "08:10", 0.1), ("air", "08:10:10", 0.1), ("air", ends, 2), ("air", "08:29:59", 2)]
    for batch in [[row] for row in rows] if one_by_one else [rows]:
        recording.read(*batch)
    assert hazards(recording.wait("08:30:30")) == alarms
    assert recording.state("air") == State.NORMAL


def test_a_late_backlog_leaves_closed_steps_as_they_are():
    recording = after_outage(sensor(stale_after="1h"), 0)
    closed = dict(recording.steps)
    recording.read(("gas", "08:10", 3), ("gas", "08:11", 0))
    assert (recording.steps, hazards(recording)) == (closed, ["08:30:00 gas fault raised"])


def test_a_door_that_opened_long_ago_is_a_fault_as_soon_as_its_backlog_ends():
    recording = after_outage(door(), 0).read(("door", "08:10", 1)).wait("08:30:03")
    assert recording.history("door")[-1] == "08:30:02 fault"


def test_a_clock_that_is_always_slow_does_not_shorten_delays():
    recording = watch(door(), sensor("live", stale_after="never")).read(
        ("live", "08:30", 0), ("door", "07:30", 0)
    )
    recording.wait("08:31").read(("door", "07:31:02", 1)).wait("08:40")
    assert recording.history("door")[-2:] == ["08:31:32 risk", "08:36:02 fault"]


def test_a_normal_reading_that_was_stale_when_it_came_does_not_pass_as_fresh():
    recording = after_outage(sensor(), 0).read(("gas", "08:10", 0)).wait("08:30:30")
    assert recording.state("gas") == State.UNKNOWN


@pytest.mark.parametrize(
    ("held", "older", "state"),
    [(0, 1.5, State.RISK), (1.5, 3, State.FAULT), (3, 1.5, State.FAULT), (0, math.nan, State.UNKNOWN)],
)
def test_an_older_reading_applies_only_if_it_is_worse(held, older, state):
    recording = watch(sensor()).read(("gas", "08:00", held), ("gas", "07:00", older))
    assert (recording.state("gas"), recording.tally["late"]) == (state, 1)
    assert recording.engine.sensors_behind() == ["gas"]


def test_an_older_reading_does_not_end_a_fault_even_once_that_has_gone_stale():
    recording = watch(sensor()).read(("gas", "08:00", 3)).wait("08:10").read(("gas", "07:00", 1.5))
    assert (recording.state("gas"), hazards(recording.wait("08:15"))) == (
        State.UNKNOWN,
        ["08:00:00 gas fault raised"],
    )


def test_a_stamp_from_the_future_does_not_carry_a_replays_clock_to_the_present():
    recording = watch(sensor("a"), sensor("b"))
    recording.read(("a", "08:00", 0), ("b", "23:30", 0), ("a", "08:01", 0), wall="23:00")
    assert (recording.engine.clock, recording.tally) == (at("08:01"), {"accepted": 2, "future": 1})


def live(recording, *rows, name="gas"):
    """Each row is a time of arrival, a stamp and a value."""
    for arrival, stamp, value in rows:
        recording.keep(recording.engine.advance(at(arrival))).read((name, stamp, value), wall=arrival)
    return recording


@pytest.mark.parametrize(
    ("stamps", "state"),
    [
        (["07:00:00", "07:00:03", "07:00:06"], State.NORMAL),
        (["07:00:00", "07:00:00", "07:00:00"], State.NORMAL),
        (["07:00:00", "07:00:03"], State.FAULT),
        (["07:00:00", "07:01:00", "07:02:00", "07:03:00"], State.FAULT),
        (["07:00:00", "07:00:03", "08:00:07", "07:00:09", "07:00:12"], State.FAULT),
    ],
    ids=["stepped back", "stuck", "too few", "a backlog", "a newer one between"],
)
def test_older_readings_end_a_fault_only_when_they_keep_a_clocks_pace(stamps, state):
    rows = [(f"08:00:{1 + 3 * n:02}", stamp, 3 if stamp > "08" else n / 10) for n, stamp in enumerate(stamps)]
    recording = live(watch(sensor()), ("08:00", "08:00", 3), *rows)
    assert (recording.state("gas"), recording.engine.sensors_behind()) == (state, ["gas"])
    assert live(recording, ("08:02", "08:02", 0)).engine.sensors_behind() == []


def test_a_fast_clocks_backlog_does_not_end_its_newer_fault():
    rows = [("08:00", "08:30", 3), ("08:00:01", "08:20", 0), ("08:00:01", "07:50", 0)]
    assert live(watch(sensor()), *rows).state("gas") == State.FAULT


def test_a_backlog_between_live_readings_raises_its_hazard_once():
    recording = watch(sensor(), table("[alarms]", {"clear_after": "0s"}))
    for second in range(5):
        live(recording, (f"08:00:0{second}", f"08:00:0{second}", 0), (f"08:00:0{second}", f"07:0{second}", 3))
    assert hazards(recording) == ["08:00:00 gas fault raised", "08:00:01 gas fault cleared"]
    assert recording.state("gas") == State.UNKNOWN  # its clock may have stepped back


@pytest.mark.parametrize("is_retained", [False, True])
def test_a_second_backlog_is_not_taken_for_the_rest_of_the_first(is_retained):
    recording = watch(sensor(), table("[alarms]", {"clear_after": "0s"}))
    if is_retained:
        recording.read(("gas", "07:00", 3), origin=Origin.RETAINED, wall="08:00:01")
    else:
        live(recording, ("08:00", "08:00", 0), ("08:00:01", "07:59", 3))
    live(recording, ("08:00:05", "08:00:05", 0), ("08:00:30", "08:00:30", 0), ("08:00:31", "08:00:20", 3))
    assert recording.state("gas") == State.FAULT


@pytest.mark.parametrize(("closes", "state"), [("07:00:20", State.NORMAL), ("07:06", State.FAULT)])
def test_a_door_in_an_older_backlog_keeps_its_durations(closes, state):
    rows = [("08:00", "08:00", 0), ("08:00:01", "07:00", 1), ("08:00:01", closes, 0)]
    assert live(watch(door()), *rows, name="door").wait("08:10").state("door") == state


def test_history_at_the_other_limit_is_told_and_does_not_end_the_fault_that_stands():
    recording = watch(sensor("air", risk=None, fault=["< 0.25 for 20s", "> 4 for 20s"], stale_after="1h"))
    rows = [("08:00", "08:00", 0.1), ("08:01", "07:00", 5), ("08:01", "07:01", 5), ("08:01", "07:02", 2)]
    live(recording, *rows, name="air").wait("08:05")
    assert [value for *_, event, value in sorted(recording.alarm_rows) if event == 1] == ["0.1", "5.0", "0.1"]
    assert (recording.state("air"), recording.engine.values[0]) == (State.FAULT, 0.1)


def test_a_resend_that_is_longer_than_the_ring_raises_nothing_again(monkeypatch):
    monkeypatch.setattr("monitor.engine.sensor.sensors.ring_length", lambda _: 16)
    rows = [("gas", f"08:{minute:02}", 3 * (minute in (5, 6, 20))) for minute in range(50)]
    recording = watch(sensor()).read(*rows)
    before = hazards(recording)
    assert (hazards(recording.read(*rows)), recording.state("gas")) == (before, State.NORMAL)


def test_a_late_hazard_holds_from_its_arrival_and_not_from_its_own_stamp():
    recording = after_outage(sensor(), 0).read(("gas", "08:10", 3)).wait("08:34")
    assert recording.state("gas") == State.FAULT


@pytest.mark.parametrize("pace", [0, 0.001])
def test_a_delay_runs_out_by_arrival_time_whatever_the_stamps_say(pace):
    recording = watch(STILL_AIR)
    for second in range(25):
        batch = Readings.of([0], [at("08:00") + int(second * pace * SECOND)], [0.1 + second / 1000])
        recording.keep(
            recording.engine.feed(batch, wall=at("08:00") + second * SECOND, listened=second * SECOND)
        )
        assert recording.state("air") == (State.FAULT if second >= 23 else State.NORMAL)


def test_a_delay_runs_on_through_a_step_back():
    recording = watch(STILL_AIR).read(("air", "08:00", 0.1)).wait("08:00:05")
    recording.read(("air", "07:00", 0.1), ("air", "07:00:01", 0.1)).wait("08:01")
    assert recording.alarms == ["08:00:20 air fault raised"]


@pytest.mark.parametrize("more_sensors", [0, 20])
def test_readings_that_are_sent_again_are_duplicates_even_after_a_restart(more_sensors):
    rows = [("gas", f"08:{minute:02}", 3 * (minute == 5)) for minute in range(50)]
    recording = watch(sensor()).read(*rows)
    recording.restart(site_of(*(sensor(f"s{number}") for number in range(more_sensors)), sensor())).read(
        *rows
    )
    assert recording.tally == {"accepted": 50, "duplicate": 50}
    assert hazards(recording) == ["08:05:00 gas fault raised", "08:07:00 gas fault cleared"]


def test_a_steady_tag_counts_again_under_its_old_stamp_once_it_is_good_again():
    recording = watch(door()).read(("door", "08:00", 0)).wait("08:10").read(("door", "08:00", math.nan))
    assert recording.state("door") == State.UNKNOWN
    assert recording.read(("door", "08:00", 0)).state("door") == State.NORMAL


def test_after_missed_readings_no_sensor_is_normal_until_it_is_heard():
    recording = watch(door(), sensor()).read(("door", "08:00", 0), ("gas", "08:00", 0))
    recording.read(("door", "08:00", math.nan), ("gas", "08:00", math.nan), origin=Origin.MISSED).wait(
        "08:01"
    )
    assert [recording.state(name) for name in ("door", "gas")] == [State.UNKNOWN, State.UNKNOWN]
    assert (recording.alarms, recording.tally) == (["08:00:30 door lost raised"], {"accepted": 2})


@pytest.mark.parametrize("origin", [Origin.SEED, Origin.RETAINED])
def test_after_missed_readings_a_retained_value_counts_and_nothing_is_lost(origin):
    recording = watch(door()).read(("door", "08:00", 0)).wait("08:01")
    recording.read(("door", "08:01", math.nan), origin=Origin.MISSED).read(
        ("door", "08:00", 0), origin=origin
    )
    assert (recording.wait("08:10").state("door"), recording.alarms) == (State.NORMAL, [])


@pytest.mark.parametrize("origin", [Origin.SEED, Origin.RETAINED])
def test_a_retained_value_shows_a_hazard_at_any_time_and_never_ends_one(origin):
    recording = watch(door(), sensor()).read(("door", "08:00", 0))
    recording.read(("door", "07:00", 1), ("gas", "07:00", 3), origin=origin, wall="08:00")
    recording.read(("door", "07:01", 0), ("gas", "07:01", 0), origin=origin, wall="08:00").wait("08:00:40")
    assert [recording.state(name) for name in ("door", "gas")] == [State.RISK, State.FAULT]


@pytest.mark.parametrize("origin", [Origin.RETAINED, Origin.PRESENT])
def test_a_hazard_counts_even_as_the_first_thing_ever_heard(origin):
    recording = watch(sensor()).read(("gas", "07:00", 3), origin=origin, wall="08:00")
    assert recording.alarms == ["08:00:00 gas fault raised"]
