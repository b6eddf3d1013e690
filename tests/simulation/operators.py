"""People in the control room. They look, and act some time later on what they saw then."""

from typing import NamedTuple

from monitor.status.monitor_api import Action, UnavailableError
from rules.errors import InputError
from rules.times import SECOND


class Silence(NamedTuple):
    """It ends by the monitor's own clock. When that clock is stepped, either reading of it will do."""

    sensor: object
    alarm: object  # as the person saw it; None for all of the sensor's alarms
    start: int
    end: int
    end_by_host: int

    def holds(self, world, margin=3 * SECOND):
        is_over = world.now >= self.end + margin and world.host.system_time() >= self.end_by_host + margin
        return world.now >= self.start and not is_over


class Operators:
    def __init__(self, world):
        self.acknowledged = set()  # the key and the start of each alarm that a person saw and acknowledged
        self.shelved = []
        self.out_of_service = []
        self._world = world

    def look(self):
        incidents = [each for each in self._world.host.loop.durable.alarm_list.incidents() if each.is_active]
        return self._world.dice.choice(incidents) if incidents else None

    def acknowledge(self, incident):
        if self._act(Action("acknowledge_incident", "", incident=incident.id, revision=incident.revision)):
            self._world.tell(f"an operator acknowledges {[alarm.what for alarm in incident.alarms]}")
            self.acknowledged |= {(alarm.key, alarm.since) for alarm in incident.alarms}

    def shelve(self, incident, duration):
        alarm = incident.lead
        if self._act(Action("shelve", *alarm.key, duration, revision=alarm.revision)):
            self._world.tell(f"an operator shelves {alarm.what!r} for {duration // SECOND} s")
            self.shelved.append(self._silence(self._world.sensor(alarm.asset), alarm, duration))

    def take_out(self, sensor, duration):
        if self._act(Action("take_out", sensor.id, duration=duration)):
            self._world.tell(f"an operator takes {sensor.id} out of service for {duration // SECOND} s")
            self.out_of_service.append(self._silence(sensor, None, duration))

    def _silence(self, sensor, alarm, duration):
        world = self._world
        by_host = max(world.host.system_time(), world.host.loop.wall)
        return Silence(sensor, alarm, world.now, world.now + duration, by_host + duration)

    def _act(self, action):
        if not self._world.host.is_running:
            return False
        try:
            self._world.host.api.act(action)
        except (InputError, UnavailableError) as error:
            return "It is in force" in str(error)
        return True
