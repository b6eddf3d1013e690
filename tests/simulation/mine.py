"""Sensors whose true state is known, and the gateways that report them well or badly."""

import json
from collections import deque
from dataclasses import dataclass, field

from rules.times import DAY, HOUR, SECOND, format_instant
from tests.simulation.broker import Packet
from tests.sites import group, table


@dataclass(frozen=True)
class Hazard:
    name: str
    kind: str  # of the alarm that it must raise
    low: float  # its readings lie between these
    high: float
    delay: int = 0

    def shows_in(self, value):
        return value is not None and self.low <= value <= self.high


@dataclass(eq=False)
class Episode:
    """One stay of a sensor in a hazard."""

    hazard: Hazard
    published: int | None = None  # when the broker first had a reading of it
    delivered: int | None = None  # and the monitor


@dataclass(eq=False)
class Reading:
    taken: int
    episode: Episode | None
    payload: bytes
    delivered: int | None = None

    def deliver(self, now, *, is_retained):
        """A retained copy has no sure age, so it obliges the monitor to nothing."""
        if not is_retained:
            self.delivered = self.delivered or now
            if self.episode:
                self.episode.delivered = self.episode.delivered or now


@dataclass
class Clock:
    error: int = 0
    pace: float = 1.0
    set_at: int = 0

    def read(self, now):
        return self.set_at + self.error + int((now - self.set_at) * self.pace)

    def set(self, now, error, pace=1.0):
        self.set_at, self.error, self.pace = now, error, pace


@dataclass(eq=False)
class Sensor:
    """A sensor and its gateway."""

    id: str
    keys: dict
    calm: tuple  # the range of its normal readings
    hazards: list
    period: int | None = None  # None: it reports on change
    clock: Clock | None = None  # None: it sends no stamps
    retains: bool = False
    episode: Episode | None = None
    episodes: list = field(default_factory=list)
    newest: Reading | None = None  # of those that reached the broker
    sent: deque = field(default_factory=lambda: deque(maxlen=40))
    buffer: list = field(default_factory=list)  # taken while it had no link
    backfill: deque = field(default_factory=deque)  # sent a few at a time, behind the live readings
    is_cut_off: bool = False
    sends_live_first: bool = False
    has_sent_history: bool = False
    due: int = 0

    def __post_init__(self):
        self.topic = f"plant/{self.id}"
        self.name = f"The {self.id} head"

    def table(self):
        return table("[[sensor]]", {"id": self.id, "topic": self.topic, "description": self.name} | self.keys)

    def enter(self, hazard):
        """None ends the hazard."""
        self.episode = hazard and Episode(hazard)
        if hazard:
            self.episodes.append(self.episode)
        if self.period is None:
            self.due = 0

    def report(self, world):
        now = world.now
        if now >= self.due:
            self.due = now + (self.period or 10**6 * SECOND)
            self.buffer.append(self._measure(world.dice, now))
        if self.is_cut_off or not world.broker.is_up:
            return
        if self.sends_live_first and self.clock and self._buffer_is_by_one_clock():
            self.backfill += self.buffer[:-1]
            del self.buffer[:-1]
        for reading in self.buffer:
            self._publish(world, reading)
        self.buffer = []
        for _ in range(min(len(self.backfill), 25)):
            self._publish(world, self.backfill.popleft())

    def leave_an_old_hazard(self, world):
        """A retained message from last year, which none of its later ones replaces."""
        self.enter(self.hazards[0])
        self.episode.published = world.now
        old = self._measure(world.dice, world.now - 365 * DAY)
        world.broker.publish(Packet(self.topic, old.payload), retain=True)
        self.enter(None)

    def resend(self, world, count):
        self.has_sent_history = True
        for reading in list(self.sent)[-count:]:
            world.broker.publish(Packet(self.topic, reading.payload, reading=reading))

    def _buffer_is_by_one_clock(self):
        """Out of order and across a change of the clock, nobody could tell which reading is the newest."""
        return self.buffer and self.clock.pace == 1 and self.clock.set_at < self.buffer[0].taken

    def _measure(self, dice, now):
        hazard = self.episode and self.episode.hazard
        value = round(dice.uniform(*((hazard.low, hazard.high) if hazard else self.calm)), 4)
        stamped = self.clock and {"time": format_instant(self.clock.read(now)), "value": value}
        return Reading(now, self.episode, json.dumps(stamped or value).encode())

    def _publish(self, world, reading):
        is_newest = self.newest is None or reading.taken >= self.newest.taken
        if is_newest:
            self.newest = reading
        self.has_sent_history |= not is_newest or bool(self.clock and self.clock.set_at)
        if reading.episode:
            reading.episode.published = reading.episode.published or world.now
        self.sent.append(reading)
        packet = Packet(self.topic, reading.payload, reading=reading)
        world.broker.publish(packet, retain=self.retains and is_newest)


METHANE = [
    Hazard("1.2 %", "risk", 1.1, 1.3),
    Hazard("3 %", "fault", 2.5, 3.5),
    Hazard("beyond range", "out_of_range", 6, 9),
]
AIR = [Hazard("still air", "fault", 0, 0.2), Hazard("too much air", "fault", 4.2, 5)]
CO_DELAY = 6 * SECOND


class Mine:
    def __init__(self, dice):
        methane = {"kind": "gas", "unit": "%", "risk": ">= 1", "fault": ">= 1.5", "valid": [0, 5]}
        co = {"kind": "gas", "unit": "ppm", "fault": ">= 10 for 6s"}
        air = {"kind": "airflow", "unit": "m/s", "fault": ["< 0.25", "> 4"]}
        self.fan = Sensor(
            "fan", {"kind": "fan", "preset": "fan-running"}, (1, 1), [Hazard("stop", "fault", 0, 0)]
        )
        self.airflows = [
            Sensor(f"air{n}", dict(air), (1.5, 2.5), AIR) for n in range(dice.choice([1, 1, 1, 7]))
        ]
        self.sensors = [
            Sensor("methane", methane, (0.1, 0.4), METHANE),
            Sensor("co", co, (0, 3), [Hazard("20 ppm", "fault", 15, 25, CO_DELAY)]),
            Sensor("smoke", {"kind": "other", "fault": "== 1"}, (0, 0), [Hazard("smoke", "fault", 1, 1)]),
            self.fan,
            *self.airflows,
        ]
        shared_clock = Clock(dice.choice([0, -HOUR])) if dice.random() < 0.3 else None
        self.is_slow = bool(shared_clock and shared_clock.error)  # all its gateways, from the start
        for sensor in self.sensors:
            is_on_change = dice.random() < (0.7 if sensor.calm[0] == sensor.calm[1] else 0.25)
            sensor.period = None if is_on_change else dice.choice([1, 2, 5]) * SECOND
            sensor.keys["stale_after"] = dice.choice(["never", "never", "1h"]) if is_on_change else "20s"
            sensor.clock = shared_clock or (Clock() if dice.random() < 0.75 else None)
            sensor.retains = dice.random() < 0.5
            sensor.sends_live_first = dice.random() < 0.5

    def tables(self):
        served = [sensor.id for sensor in self.sensors if sensor is not self.fan]
        return [
            *(sensor.table() for sensor in self.sensors),
            group("east", *served, depends_on=[self.fan.id]),
        ]
