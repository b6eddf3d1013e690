"""Runs one seed: a calm start, a time of troubles, and a calm end."""

import heapq
import itertools
import logging
import random
import tempfile
from pathlib import Path
from unittest.mock import patch

from monitor.engine.results import NORMAL, UNKNOWN
from monitor.service.live_api import LiveMonitorApi
from rules import parse_site
from rules.times import SECOND, format_instant
from tests.simulation import events
from tests.simulation.broker import Broker
from tests.simulation.checks import Checks, ViolationError
from tests.simulation.host import KilledError, SimulatedHost
from tests.simulation.mine import Mine
from tests.simulation.operators import Operators, Silence
from tests.sites import at, site_text, table

_TROUBLES_FROM, _TROUBLES_UNTIL = 3, 28  # seconds; a trouble may last longer
_TO_CALM_DOWN = 150 * SECOND
_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None
# With only these troubles, every reading is soon delivered.
_LOSSLESS = {
    events.gateway_resends,
    events.network_fails,
    events.receiver_fails,
    events.monitor_restarts,
    events.monitor_is_paused,
    events.site_file_is_refused,
    events.operator_takes_out,
}


class World:
    def __init__(self, seed, folder):
        self.dice = dice = random.Random(seed)
        self.began = self.now = at("08:00")
        self.story = []
        self.network = "up"
        self.stuck_clocks = []
        self.more_tables = []
        self.is_order_reversed = False
        self.mine = Mine(dice)
        self.unlucky = dice.choice(self.mine.sensors[:5])
        self.broker = Broker(
            window=dice.choice([20, 65535]),
            queue_limit=dice.choice([15, 10**6]),
            drops_newest=dice.random() < 0.7,
            allows_marks=dice.random() < 0.85,
        )
        self.host = SimulatedHost(self, folder)
        self.operators = Operators(self)
        self.checks = Checks(self)
        self.troubles = dice.sample(events.TROUBLES, dice.choice([1, 2, 2, 3, 5]))
        self._plan_maintenance()
        self.site = self.read_site()
        for sensor in self.mine.sensors[:5]:
            if sensor.period and not sensor.retains and dice.random() < 0.1:
                self.tell(f"{sensor.id} has a retained hazard from last year")
                sensor.leave_an_old_hazard(self)
        self._seen = None
        self._agenda = []
        self._numbers = itertools.count()
        for event in dice.choices(events.EVERYDAY, k=dice.randint(3, 7)):
            self._plan(event(self), dice.uniform(_TROUBLES_FROM, _TROUBLES_UNTIL))
        for event in dice.choices(self.troubles, k=dice.randint(2, 4)):  # a hazard begins close to each
            begins = dice.uniform(_TROUBLES_FROM, _TROUBLES_UNTIL)
            self._plan(event(self), begins)
            self._plan(events.hazard(self), max(begins + dice.choice([-12, 1, 2]), _TROUBLES_FROM))

    def run(self):
        self._describe()
        self.start_monitor()
        while self._agenda:
            self._do_what_is_due()
            self._run_round()
        self._calm_down()
        self.checks.at_the_end()

    def tell(self, text):
        self.story.append(f"{(self.now - self.began) / SECOND:6.1f} s  {text}")

    def overhear(self, record):
        if "/ventwatch.db" not in record.getMessage():
            self.tell(f"    > {record.getMessage()[:100]}")

    def sensor(self, name):
        return next((sensor for sensor in self.mine.sensors if sensor.id == name), None)

    def read_site(self, *first_tables):
        tables = [*self.more_tables, *self.mine.tables()]
        settings = [
            table("[mqtt]", {"queue_limit": self.broker.queue_limit}),
            table("[alarms]", {"webhook": "http://127.0.0.1:1/", "topic": "", "clear_after": "4s"}),
            table("[[notify]]", {"name": "people", "url": "json://127.0.0.1:1"}),
        ]
        for sensor, start, end in self._windows:
            window = {"assets": [sensor.id], "start": format_instant(start), "end": format_instant(end)}
            settings.append(table("[[maintenance]]", window))
        tables = tables[::-1] if self.is_order_reversed else tables
        return parse_site(site_text(*first_tables, *tables, *settings, step="1m", model="chain"))

    def pass_time(self):
        self.now += self.dice.choice([3, 12, 14, 14]) * SECOND // 10
        for sensor in self.mine.sensors:
            sensor.report(self)

    def shown(self):
        """Each asset's state, the alarms, and whether the monitor says that it is blind."""
        loop = self.host.loop
        engine = loop.durable.live_engine
        is_blind = self.host.api.health().blind
        if self._seen != (
            engine,
            engine.findings,
            is_blind,
        ):  # the whole status takes longer than many rounds
            self._seen = engine, engine.findings, is_blind
            self._states = engine.reported_states()
            if is_blind:
                self._states[self._states == NORMAL] = UNKNOWN
            if self.dice.random() < 0.03:
                assert LiveMonitorApi(loop, None).status().snapshot.state.tolist() == self._states.tolist()
        return self._states, loop.durable.alarm_list.alarms(), is_blind

    def start_monitor(self):
        self.tell("the monitor starts")
        self.host.start(self.site)

    def stop_monitor(self, how):
        if self.host.loop:
            self.tell(f"the monitor is {how}")
            if self.host.is_disk_full or self.host.loop.durable.fallback_engine:
                self.checks.forgive_what_was_forgotten()
            self.host.stop(cleanly=how == "stopped")

    def loses_no_reading(self):
        if self.mine.is_slow:
            return False
        broker = self.broker
        has_proof = broker.allows_marks and broker.queue_limit > 1000
        return self.troubles == [events.host_clock_steps] or (
            has_proof and _LOSSLESS.issuperset(self.troubles)
        )

    def _describe(self):
        for sensor in self.mine.sensors[:5]:
            period = f"every {sensor.period // SECOND} s" if sensor.period else "on change"
            manner = ["stamped" if sensor.clock else "bare", *["retained"] * sensor.retains]
            self.tell(
                f"{sensor.id} reports {period}, {', '.join(manner)}; stale {sensor.keys['stale_after']}"
            )
        if self.mine.is_slow:
            self.tell("every gateway's clock is an hour slow")
        broker = self.broker
        dropped = "newest" if broker.drops_newest else "oldest"
        self.tell(
            f"the broker sends {broker.window} at once, queues {broker.queue_limit}, drops the {dropped},"
            f" and {'allows' if broker.allows_marks else 'denies'} marks"
        )

    def _plan_maintenance(self):
        """A window that is long over, or one that is about to begin."""
        self._windows = []
        sensor = self.dice.choice(self.mine.sensors[:5])
        if events.host_clock_steps not in self.troubles and self.dice.random() < 0.4:
            start, end = (
                self.now + seconds * SECOND for seconds in self.dice.choice([(-5400, -1800), (10, 25)])
            )
            self.tell(f"{sensor.id} has maintenance from {format_instant(start)} to {format_instant(end)}")
            self._windows.append((sensor, start, end))
            if end > self.now:
                self.operators.out_of_service.append(Silence(sensor, None, start, end, end))

    def _plan(self, event, seconds):
        heapq.heappush(self._agenda, (self.now + int(seconds * SECOND), next(self._numbers), event))

    def _do_what_is_due(self):
        if self._agenda[0][0] <= self.now:  # one at a time, so that the checks follow each
            event = heapq.heappop(self._agenda)[2]
            seconds = next(event, None)
            if seconds is not None:
                self._plan(event, seconds)

    def _run_round(self):
        if not self.host.is_running:
            self.pass_time()
            self.checks.note_absence()
            return
        try:
            self.host.run_round()
        except KilledError:
            self.stop_monitor("killed before it acknowledges")
        else:
            self.checks.after_round()

    def _calm_down(self):
        self.tell("all is well")
        deadline = self.now + _TO_CALM_DOWN
        heartbeat = self.now
        while not (self.checks.is_calm() and self._is_all_delivered()):
            if self.now > deadline:
                states, alarms, _ = self.shown()
                standing = [alarm.what for alarm in alarms if alarm.is_active]
                raise ViolationError(f"all is well, but the monitor shows {states} and {standing}")
            if self.now >= heartbeat:
                heartbeat += 4 * SECOND
                for sensor in self.mine.sensors:
                    sensor.due = 0
            self._run_round()

    def _is_all_delivered(self):
        loop = self.host.loop
        outputs = (loop.store.outbox.output(name) for name in self.host.receivers)
        is_sent = (
            not any(output.waiting for output in outputs) and not loop.durable.alarm_list.has_messages_due
        )
        return is_sent and not any(sensor.buffer or sensor.backfill for sensor in self.mine.sensors)


def simulate(seed):
    """Returns what went wrong, or None, and the story. The monitor's own log is part of that."""
    log = logging.getLogger("ventwatch")
    level = log.level
    as_on_a_large_site = patch("monitor.engine.sensor.sensors.ring_length", lambda _: 16)
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY) as folder, as_on_a_large_site:
        world = World(seed, Path(folder))
        log.setLevel(logging.INFO)
        log.addFilter(world.overhear)
        try:
            world.run()
        except ViolationError as violation:
            world.tell(str(violation))
            return str(violation), world.story
        except Exception as error:
            error.add_note("\n".join([f"seed {seed}", *world.story]))
            raise
        finally:
            log.removeFilter(world.overhear)
            log.setLevel(level)
            if world.host.loop:
                world.host.stop(cleanly=False)
    return None, world.story
