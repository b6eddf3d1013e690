"""Rule 7 at the edges that a test cannot bring about for real: the system's clock jumps."""

import time
from contextlib import ExitStack, closing
from itertools import pairwise

import pytest

from monitor.export.metrics import Metrics
from monitor.service.clock import LinkState, LiveClock, WallClock
from monitor.service.host import Host
from monitor.service.live_api import LiveMonitorApi
from monitor.service.loop import Loop
from monitor.service.pacing import Pacer
from monitor.service.supervisor import Supervisor
from monitor.store.store import Store
from rules.assets import State
from rules.times import DAY, HOUR, MILLISECOND, SECOND
from tests.live import mqtt, send
from tests.servers import wait_until
from tests.sites import door, sensor, site_of


class LoopInThread:
    """The live loop in this thread, with a system clock that can be set."""

    def __init__(self, site, store, stack, monkeypatch):
        self.error = 0
        self.true_time = time.time_ns
        monkeypatch.setattr(time, "time_ns", lambda: self.true_time() + self.error)
        self.loop = Loop(site, store, Supervisor(), stack, Host())
        self.monitor_api = LiveMonitorApi(self.loop, None)
        self.run_until(lambda: self.monitor_api.health().connected)

    def run_until(self, condition):
        wait_until(lambda: self.loop.run_round() or condition(), "the loop to get there")

    def run_until_state(self, name, state):
        row = self.loop.durable.engine.site.index[name]
        self.run_until(lambda: self.monitor_api.status().snapshot.state[row] == state)

    @property
    def tally(self):
        return {
            outcome: count for outcome, count in self.monitor_api.status().snapshot.readings.items() if count
        }


@pytest.fixture
def running(mosquitto, tmp_path, monkeypatch):
    site = site_of(sensor(), door(risk=None, fault="== 1 for 300ms"), mqtt(mosquitto), lateness="500ms")
    with ExitStack() as stack:
        running = LoopInThread(site, stack.enter_context(closing(Store(tmp_path))), stack, monkeypatch)
        send(mosquitto.url, ("gas", time.time_ns(), 0.1))
        running.run_until_state("gas", State.NORMAL)
        yield running


def test_a_clock_that_jumps_ahead_closes_no_step_and_loses_no_sensor(running, mosquitto):
    running.error = DAY
    send(mosquitto.url, ("door", None, 1))
    running.run_until_state("door", State.FAULT)
    assert running.monitor_api.status().snapshot.state[0] == State.NORMAL
    assert running.loop.durable.engine.clock < running.true_time() + SECOND
    assert running.tally == {"accepted": 2}


def test_after_a_clock_is_set_back_right_stamps_still_count_and_timers_fire_and_it_is_reported(
    running, mosquitto
):
    running.error = -HOUR
    send(mosquitto.url, ("door", running.true_time(), 1))
    running.run_until_state("door", State.FAULT)
    assert running.tally == {"accepted": 2}
    assert [problem.kind for problem in running.monitor_api.health().problems] == ["clock"]


def test_when_every_clock_is_set_back_hazards_still_show(running, mosquitto):
    running.error = -HOUR
    send(mosquitto.url, ("gas", time.time_ns(), 3))
    running.run_until_state("gas", State.FAULT)


def test_a_clock_that_was_set_back_is_caught_up_with_slowly():
    wall = WallClock(DAY, monotonic=0)
    assert wall.read(system=DAY - HOUR + 20 * SECOND, monotonic=20 * SECOND, clock=DAY) == DAY + 19 * SECOND
    assert wall.read(system=2 * DAY - HOUR, monotonic=DAY, clock=2 * DAY - HOUR + 1) == 2 * DAY - HOUR


def test_readings_with_no_stamp_still_act_after_a_jump_ahead_and_back(running, mosquitto):
    for running.error, value, state in ((HOUR, 1, State.FAULT), (0, 0, State.NORMAL), (0, 1, State.FAULT)):
        send(mosquitto.url, ("door", None, value))
        running.run_until_state("door", state)
    assert running.tally == {"accepted": 4}


def test_a_flood_is_taken_in_bounded_rounds_and_its_lag_shows_in_the_metrics(running, mosquitto):
    began = time.time_ns()
    send(mosquitto.url, *(("gas", began + number, 0.1) for number in range(9000)))
    taken = [1]
    lags = []
    while taken[-1] < 9001:
        time.sleep(0.11)  # a monitor that is too slow
        running.loop.run_round()
        taken.append(running.loop.intake.messages)
        lags += [
            line
            for line in Metrics(running.monitor_api).render().split(b"\n")
            if line.startswith(b"ventwatch_lag")
        ]
    assert max(later - earlier for earlier, later in pairwise(taken)) <= 2000
    assert max(float(line.split()[-1]) for line in lags) > 0.2


def listen(clock, start, end, *, connects=1, newest=DAY):
    """A broker that is heard each half second, in which the monotonic clock is the wall clock."""
    for now in range(DAY + start * SECOND, DAY + end * SECOND, SECOND // 2):
        clock.hear(LinkState(True, connects, True, now, False))
        clock.see(newest, now, now, has_stamps=True)
    present = clock.present(now)
    return present and (present - DAY) / SECOND


def test_a_link_that_stalls_again_and_again_does_not_freeze_the_timers():
    clock = LiveClock(site_of(sensor()), DAY, DAY, was_live=True)
    assert [listen(clock, start, start + 3) for start in range(0, 20, 5)] == [2.5, 7.5, 12.5, 17.5]


@pytest.mark.parametrize(("was_live", "present"), [(True, 109.5), (False, 39.5)], ids=["live", "replay"])
def test_after_a_backlog_that_ends_in_silence_a_live_stream_s_clock_is_the_present(was_live, present):
    clock = LiveClock(site_of(sensor()), DAY, DAY, was_live=was_live)
    assert listen(clock, 100, 102, newest=DAY + 30 * SECOND) is None
    assert clock.is_reading_backlog()
    assert listen(clock, 102, 110, newest=DAY + 30 * SECOND) == present


def test_after_a_broker_s_outage_the_clock_waits_as_long_again_for_the_gateways():
    clock = LiveClock(site_of(sensor()), DAY, DAY, was_live=True)
    listen(clock, 0, 1)
    assert (listen(clock, 20, 40, connects=2), clock.is_reading_backlog()) == (None, True)
    assert listen(clock, 40, 50, connects=2) == 49.5


def test_a_thread_that_dies_or_just_ends_stops_the_monitor():
    for work, words in ((lambda: 1 / 0, "division"), (lambda: None, "ended by itself")):
        supervisor = Supervisor()
        supervisor.start("web", work).join()
        assert (supervisor.is_stopping, words in str(supervisor.failure)) == (True, True)


def test_a_stuck_loop_fails_the_health_check(running):
    running.loop.ticked_at -= 30 * SECOND
    assert not running.monitor_api.health().ok
    assert running.monitor_api.status().snapshot.state[0] == State.UNKNOWN


def test_messages_gather_only_while_the_broker_s_window_cannot_be_full():
    pacer = Pacer()
    for messages, when, pauses in (
        (20, 0, False),
        (3, SECOND // 2, False),
        (3, 2 * SECOND, True),
        (20, 3 * SECOND, False),
    ):
        pacer.note_round(messages, 1, when)
        assert bool(pacer.pause(when + MILLISECOND)) == pauses
