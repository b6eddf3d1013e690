"""The guarantees, judged from the world's truth and from what the monitor shows and sends.

A. No wrong normal.    B. No hazard untold.    C. One event, one alarm.
"""

from collections import Counter

from monitor.alarms.records import Stage
from monitor.engine.results import FAULT, NORMAL, UNKNOWN
from rules.times import SECOND, format_instant
from tests.simulation.mine import AIR

_TO_NOTICE_SILENCE = 8 * SECOND  # how long the monitor may take to find that it hears nothing
_TO_ACT = 5 * SECOND  # from a delivered reading to its alarm, where that waits for a delay
_TO_RECOVER = 20 * SECOND  # from the fan's start until it no longer explains still air


class ViolationError(AssertionError):
    pass


class Checks:
    def __init__(self, world):
        self._world = world
        self._raised = {}  # by sensor, hazard, key and start: when it was first seen, and the alarm
        self._spare_alarms = Counter()  # by sensor: those that may rightly be raised again
        self._alarmed = set()  # episodes during or after which an alarm was seen
        self._outlasted = set()  # episodes whose delay was seen to run out
        self._forgiven = set()
        self._stood = set()  # each sensor and hazard whose alarm was active after the last round
        self._steady_since = 0  # the monitor has seen the present since then
        self._fan_stood_at = 0

    def allow_another_alarm(self, sensor):
        self._spare_alarms[sensor] += 1
        self._stood = {each for each in self._stood if each[0] is not sensor}

    def forgive_what_was_forgotten(self):
        """A store that lost its latest past may repeat alarms, and owes nothing for what it was sent then."""
        for sensor in self._world.mine.sensors:
            self._spare_alarms[sensor] += len(sensor.episodes)
            self._forgiven.update(sensor.episodes)
        self._forgiven.update(self._raised)
        self._stood = set()

    def note_absence(self):
        self._steady_since = self._world.now

    def after_round(self):
        world = self._world
        states, alarms, is_blind = world.shown()
        if is_blind or world.network != "up":
            self._steady_since = world.now
        standing = self._note_alarms(alarms)
        for (
            sensor,
            hazard,
        ) in self._stood:  # what comes while its own alarm stands, or a worse one, is part of that
            within = (e for e in sensor.episodes if e.hazard is hazard or hazard.kind == "out_of_range")
            self._alarmed.update(episode for episode in within if episode.delivered)
        for sensor in world.mine.sensors:
            episode = sensor.newest and sensor.newest.episode
            if episode:
                state = states[world.site.index[sensor.id]]
                self._check_no_wrong_normal(sensor, episode, state, standing, is_blind)
                self._check_it_asks_for_a_person(sensor, episode, state, standing)
        self._stood = set(standing)

    def at_the_end(self):
        self._check_every_hazard_was_told()
        self._check_nothing_was_raised_twice()
        self._check_nothing_was_lost_falsely()

    def is_calm(self):
        """Once all is well again the monitor must say so, or it could keep the guarantees by crying wolf."""
        world = self._world
        states, alarms, _ = world.shown()
        names = {sensor.id for sensor in world.mine.sensors}
        is_normal = all(states[world.site.index[name]] == NORMAL for name in names)
        return is_normal and not any(alarm.is_active and alarm.asset in names for alarm in alarms)

    def _note_alarms(self, alarms):
        """The active alarms, by their sensor and the hazard that they name."""
        world = self._world
        standing = {}
        for alarm in alarms:
            sensor = world.sensor(alarm.asset)
            hazard = sensor and _hazard_of(sensor, alarm.kind, alarm.value)
            if sensor and not hazard and alarm.kind == "fault":
                raise ViolationError(f"C: {alarm.what!r} never was")
            if not hazard:
                continue
            is_new = (sensor, hazard, alarm.key, alarm.since) not in self._raised
            if is_new:
                self._raised[sensor, hazard, alarm.key, alarm.since] = world.now, alarm
            if alarm.is_active:
                standing[sensor, hazard] = alarm
            if alarm.is_active or is_new:
                self._alarmed.update(e for e in sensor.episodes if e.hazard is hazard and e.published)
            if (
                alarm.is_active
                and sensor is world.mine.fan
                and (sensor.newest.episode or not sensor.newest.delivered)
            ):
                self._fan_stood_at = world.now
        return standing

    def _check_no_wrong_normal(self, sensor, episode, state, standing, is_blind):
        now = self._world.now
        hazard = episode.hazard
        is_due = now - episode.published > _TO_NOTICE_SILENCE and not hazard.delay
        if episode.delivered and episode not in self._forgiven:
            waited = now - max(episode.delivered, self._steady_since)
            is_due |= waited > hazard.delay + _TO_ACT if hazard.delay else bool(sensor.newest.delivered)
        elif hazard.delay:
            is_due = now - max(episode.published, self._steady_since) > hazard.delay + _TO_NOTICE_SILENCE
        if state == FAULT and episode.delivered and now - episode.delivered >= hazard.delay > 0:
            self._outlasted.add(episode)
        is_due |= episode in self._outlasted and episode not in self._forgiven
        if is_due and state == NORMAL:
            raise ViolationError(f"A: {sensor.id} is shown as normal at {hazard.name}")
        has_ended = (sensor, hazard) in self._stood and (sensor, hazard) not in standing
        is_replaced = any(each is sensor for each, _ in standing)
        if is_due and has_ended and not (is_blind or is_replaced or self._is_out_of_service(sensor)):
            raise ViolationError(f"A: the alarm of {sensor.id} ended at {hazard.name}")

    def _check_it_asks_for_a_person(self, sensor, episode, state, standing):
        world = self._world
        hazard = episode.hazard
        if not episode.delivered or episode in self._forgiven or self._is_out_of_service(sensor):
            return
        if world.now - max(episode.delivered, self._steady_since) <= hazard.delay + _TO_ACT:
            return
        alarm = standing.get((sensor, hazard))
        has_stepped = sensor.clock and sensor.clock.set_at
        if alarm is None and has_stepped and any(each is sensor and other in AIR for each, other in standing):
            return  # it passes for history: it must be told, but the fault at the other limit stands
        if alarm is None:
            is_under_worse = hazard.kind == "risk" and any(each is sensor for each, _ in standing)
            if not is_under_worse and not (state == UNKNOWN and hazard.kind != "out_of_range"):
                raise ViolationError(f"B: {sensor.id} has no alarm for {hazard.name}")
            self._alarmed.add(episode)  # it is lost, or in fault, and that alarm calls a person
        elif alarm.stage == Stage.ACKNOWLEDGED:
            is_explained = (
                hazard is AIR[0] and world.now - max(self._fan_stood_at, self._steady_since) < _TO_RECOVER
            )
            if (alarm.key, alarm.since) not in world.operators.acknowledged and not is_explained:
                raise ViolationError(f"B: {alarm.what!r} is acknowledged, but nobody saw it")
        elif alarm.stage == Stage.SHELVED and not any(
            each.holds(world) for each in self._shelvings(sensor, hazard)
        ):
            raise ViolationError(f"B: {alarm.what!r} is on the shelf, but nobody has it there")

    def _check_every_hazard_was_told(self):
        world = self._world
        for sensor in world.mine.sensors:
            if any(silence.sensor is sensor for silence in world.operators.out_of_service):
                continue
            for episode in sensor.episodes:
                is_owed = episode.delivered and episode.hazard.kind != "risk" and not episode.hazard.delay
                if (
                    is_owed
                    and episode not in self._alarmed | self._forgiven
                    and not self._was_notified(sensor, episode)
                ):
                    raise ViolationError(f"B: {sensor.id} never had an alarm for {episode.hazard.name}")
        for name, (seen_at, alarm) in self._raised.items():
            if name not in self._forgiven and not self._was_told(*name[:2], seen_at, alarm):
                raise ViolationError(f"B: no message names {alarm.what!r}")

    def _was_notified(self, sensor, episode):
        """An alarm that came and went within one round is never seen in the list."""
        return any(
            each is sensor and hazard is episode.hazard and time >= episode.delivered
            for time, each, hazard, _ in self._notices("raised")
        )

    def _was_told(self, sensor, hazard, seen_at, alarm):
        world = self._world
        is_silenced = any(silence.sensor is sensor for silence in world.operators.out_of_service)
        if (
            is_silenced
            or self._shelvings(sensor, hazard)
            or (alarm.key, alarm.since) in world.operators.acknowledged
        ):
            return True
        messages = [
            (time, body)
            for time, body in world.host.receivers["notify-people"].got
            if body["event"] != "ended"
        ]
        lines = [line for time, body in messages if time >= seen_at for line in body["text"].splitlines()]
        if any(sensor.name in line and _words_for(hazard) in line for line in lines):
            return True
        if hazard.kind == "risk":
            return any(sensor.name in body["text"] for _, body in messages)
        if hazard is AIR[0] and alarm.stage == Stage.ACKNOWLEDGED:  # the fan's acknowledgement covered it
            return True
        return hazard in AIR and any(_words_for(hazard) in body["text"] for _, body in messages)

    def _check_nothing_was_raised_twice(self):
        raised = Counter((sensor, hazard) for _, sensor, hazard, _ in self._notices("raised") if hazard)
        for (sensor, hazard), count in raised.items():
            silences = self._world.operators.out_of_service
            spare = self._spare_alarms[sensor] + sum(silence.sensor is sensor for silence in silences)
            episodes = sum(
                episode.hazard is hazard and bool(episode.published) for episode in sensor.episodes
            )
            if sensor.has_sent_history:  # a hazard at its other limit interrupts the alarm that stands
                spare += sum(
                    number
                    for (each, other), number in raised.items()
                    if each is sensor and other in AIR and other is not hazard
                )
            if count > episodes + spare:
                raise ViolationError(f"C: {sensor.id} had {count} alarms for {episodes} of {hazard.name}")

    def _check_nothing_was_lost_falsely(self):
        """Where every reading reaches the monitor, if not at once, no sensor that was heard is lost."""
        if self._world.loses_no_reading():
            for _, sensor, _, notice in self._notices("raised"):
                heard = (format_instant(reading.delivered) for reading in sensor.sent if reading.delivered)
                if notice["kind"] == "lost" and min(heard) < notice["time"]:
                    raise ViolationError(
                        f"C: {sensor.id} was never lost, but had an alarm at {notice['time']}"
                    )

    def _notices(self, event):
        """Each one once, with its sensor and the hazard that it names."""
        world = self._world
        for time, notice in {
            body["id"]: (time, body) for time, body in world.host.receivers["webhook"].got
        }.values():
            sensor = next((each for each in world.mine.sensors if notice["what"].startswith(each.name)), None)
            if sensor and notice["event"] == event:
                named = (
                    h for h in sensor.hazards if h.kind == notice["kind"] and _words_for(h) in notice["what"]
                )
                yield time, sensor, next(named, None), notice

    def _is_out_of_service(self, sensor):
        world = self._world
        return any(each.sensor is sensor and each.holds(world) for each in world.operators.out_of_service)

    def _shelvings(self, sensor, hazard):
        shelved = (each for each in self._world.operators.shelved if each.sensor is sensor)
        return [each for each in shelved if _hazard_of(sensor, each.alarm.kind, each.alarm.value) is hazard]


def _hazard_of(sensor, kind, value):
    return next((each for each in sensor.hazards if each.kind == kind and each.shows_in(value)), None)


def _words_for(hazard):
    if hazard in AIR:
        return "under the limit" if hazard is AIR[0] else "m/s, over the limit"
    if hazard.low == hazard.high:
        return " reads "
    return {"risk": "risk limit", "fault": "the limit", "out_of_range": "beyond"}[hazard.kind]
