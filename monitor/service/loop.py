"""The live loop, and the changes that others ask of it between two rounds."""

import logging
import threading
from contextlib import ExitStack, closing

import msgspec

from monitor.alarms.records import JournalEntry
from monitor.export.metrics import Metrics
from monitor.ingest.mqtt.framing import Message
from monitor.service.changes import ChangeCounter
from monitor.service.clock import LiveClock, WallClock, is_live
from monitor.service.continuity import FALLBACK_HAS_HOLES
from monitor.service.durable_engine import DurableEngine
from monitor.service.fallback import MOST_BYTES, Fallback
from monitor.service.health_checker import HealthChecker
from monitor.service.host import Host
from monitor.service.intake import MOST_MESSAGES, Intake, Received
from monitor.service.outputs import Outputs
from monitor.service.supervisor import Supervisor
from monitor.status.monitor_api import UnavailableError
from monitor.store.database import opening
from monitor.store.inputs import Mark
from monitor.store.store import Store
from rules.readings import Origin, Readings
from rules.site import Site
from rules.times import SECOND, format_instant

log = logging.getLogger("ventwatch")

_TICK = SECOND // 10  # between looks at the timers and the monitor's health
_RETRY_STORE = SECOND


class Loop:
    """`lock` is held through each round's work. Others take it to use `durable`."""

    def __init__(
        self, site: Site, store: Store, supervisor: Supervisor, stack: ExitStack, host: Host
    ) -> None:
        self.host = host
        self.lock = threading.Lock()
        self.store = store
        self.changes = ChangeCounter()
        self.moves = 0  # rises whenever the engine may have changed
        self._supervisor = supervisor
        self.outputs = Outputs(site, store.outbox, host)
        self._metrics: Metrics | None = None  # until the threads are started
        with opening(store.path):
            self.durable = DurableEngine(site, store, host.system_time(), host)
        self.intake = stack.enter_context(closing(Intake(site, host, self.durable.position.mark)))
        self._fallback: Fallback | None = None
        stack.callback(self._close_fallback)
        stack.callback(self.durable.worker.stop)

        engine = self.durable.engine
        now = self.host.monotonic()
        is_new = store.database.is_new
        past = "is new, so nothing is known yet" if is_new else "carries on from where it stopped"
        log.info("store: %s %s.", store.path, past)
        self._recorded = max(engine.clock or 0, int(engine.last_seen.max()))  # may be ahead of the clock
        self._wall_clock = WallClock(max(self._recorded, host.system_time()), now)
        self.wall = self._wall_clock.read(self.host.system_time(), now, self._recorded)
        arrived = self.durable.position.arrived
        was_live = arrived > 0 and is_live(site, engine.newest, arrived)
        self._clock = LiveClock(
            site,
            engine.newest,
            now - max(self.wall - arrived, 0),
            was_live=was_live,
            listened=engine.listened,
        )
        self.health_checker = HealthChecker(store, self.durable, self.intake, self._clock, now)
        self.ticked_at = now  # on the monotonic clock
        self._retry_at = now
        self._listened = 0
        self._is_first_connection = True
        self._shown: object = None
        self._start_outputs()
        self.commit()

    def start_threads(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._start_outputs()
        worker = self.durable.worker
        worker.has_thread = True
        self._supervisor.start("store", lambda: worker.run(lambda: self._supervisor.is_stopping))

    def run_round(self) -> None:
        if self._fallback and self._fallback.is_started:
            self._run_fallback_round(self._fallback)
        else:
            self._run_usual_round()

    def commit(self, *, checkpoint: bool = False) -> bool:
        """Call it under `lock`. While the store is failing, notices go out from memory."""
        checker = self.health_checker
        now = self.host.monotonic()
        was_failing = checker.store_problem is not None
        if checkpoint or not was_failing or now >= self._retry_at:
            self._retry_at = now + _RETRY_STORE
            try:
                self.durable.commit(self.wall, checkpoint=checkpoint, is_trial=was_failing)
                checker.store_problem = None
            except UnavailableError as error:
                checker.store_problem = str(error)
        is_failing = checker.store_problem is not None
        if is_failing:
            self.durable.notify_from_memory()
        if is_failing != was_failing:
            self._examine(now)
        self._announce_changes()
        return not is_failing

    def refuse_if_not_storing(self) -> None:
        if self.health_checker.store_problem:
            raise UnavailableError(self.health_checker.store_problem)
        if self.durable.fallback_engine:
            raise UnavailableError("The monitor is catching up after its store failed. Try again soon.")

    def adopt(self, site: Site) -> None:
        """Change to a new site. If it raises InputError or UnavailableError, all is as it was."""
        self.refuse_if_not_storing()
        old = self.durable.engine.site
        kept = [name for name in ("mqtt", "web") if getattr(old, name) != getattr(site, name)]
        site = msgspec.structs.replace(site, mqtt=old.mqtt, web=old.web)
        outputs = Outputs(site, self.store.outbox, self.host)
        with self.lock, ExitStack() as undo:
            decoders = self.intake.prepare(site)
            undo.callback(self.intake.discard, decoders)
            self.durable.adopt(site, self.wall)
            undo.pop_all()
            self._feed(self.intake.adopt(decoders, self.wall), backlog=self._clock.is_held)
            self._clock.site = site
            self.moves += 1
            self._note("The site file was read again.")
            self.commit()
        self.outputs.stop()
        self.outputs = outputs
        self._start_outputs()
        tables = " and ".join(f"[{name}]" for name in kept)
        self.health_checker.site_problem = (
            f"The changes to {tables} take effect only at a restart." if kept else None
        )

    def finish(self) -> None:
        """Leave a fresh checkpoint, so that the next start has nothing to replay."""
        with self.lock:
            mark = self._keep_mark()
            if self.commit(checkpoint=True):
                self.intake.acknowledge(mark)
        self.outputs.stop()

    def _start_outputs(self) -> None:
        self.store.outbox.on_added = self.outputs.wake
        if self._metrics:
            self.outputs.start(self._supervisor, self._metrics)

    def _run_usual_round(self) -> None:
        intake = self.intake
        clock = self._clock
        durable = self.durable
        # Sparkplug has no backlog, and waits while one is read: its stamps would make all of that late.
        backlog = clock.is_reading_backlog() or not intake.link.connected
        links = [intake.link] if backlog else intake.links
        intake.wait(_TICK / SECOND / (10 if self._fallback else 1), links)
        self._read_wall_clock()
        messages = intake.receive(self.wall)
        readings = intake.decode(messages, self.wall)
        if not backlog:
            readings = Readings.join([readings, intake.receive_sparkplug(self.wall)])
        self._listened += clock.hear(intake.link_state())
        if len(readings):
            self._wall_clock.see(readings)
        with self.lock:
            self._note_gaps()
            self._feed(readings, backlog=clock.is_held)
            now = self.host.monotonic()
            clock.see(durable.engine.newest, self.wall, now, has_stamps=durable.engine.has_stamps)
            if intake.is_level:
                self.health_checker.level_at = now
            if now - self.ticked_at >= _TICK:
                self._pass_event_time()
                self._tick(now)
            mark = self._keep_mark()
            if self.commit():
                self._close_fallback()
            else:
                self._prepare_fallback(messages)
                return
        intake.acknowledge(mark)

    def _prepare_fallback(self, messages: list[Message]) -> None:
        """The engine goes on in memory until the second subscription is open, or the bound is reached."""
        durable = self.durable
        if self._fallback is None:
            self._fallback = Fallback(durable, self.intake.decoder, self.host)
            self.health_checker.fallback_link = self._fallback.link
        fallback = self._fallback
        fallback.kept.note_taken(messages, self.wall)
        fallback.open()
        if fallback.can_start(is_queue_drained=not messages) or durable.unstored_bytes > MOST_BYTES:
            fallback.start(self._clock, self.intake.link.connects)

    def _run_fallback_round(self, fallback: Fallback) -> None:
        intake = self.intake
        is_storing = self.health_checker.store_problem is None
        links = intake.links if is_storing else intake.sparkplug_links
        intake.wait(_TICK / SECOND, [fallback.link, *links])
        self._read_wall_clock()
        with self.lock:
            sparkplug = [intake.receive_sparkplug(self.wall), intake.pass_sparkplug_time(self._listened)]
            self._listened = fallback.watch(self.wall, Readings.join(sparkplug))
            self.moves += 1
            if is_storing:
                self._catch_up(fallback)
            else:
                intake.link.receive(0)  # which keeps it alive
                fallback.kept.queue_is_unreadable()
            now = self.host.monotonic()
            self.health_checker.level_at = now
            if now - self.ticked_at >= _TICK:
                self._tick(now)
            # The fallback has what a full queue drops, so no mark is sent to find that out.
            mark = self._keep_mark(may_publish=False) if is_storing else None
            is_stored = self.commit()
        if is_stored and is_storing:
            intake.acknowledge(mark)
        for link in intake.sparkplug_links:
            link.acknowledge()

    def _catch_up(self, fallback: Fallback) -> None:
        """Feed the engine what it has missed. Once it has all, the fallback ends."""
        intake = self.intake
        messages = intake.receive(self.wall)
        self._note_gaps()
        self._clock.hear(intake.link_state())
        self._feed_received(fallback.kept.merge(messages, self.wall))
        if not intake.link.connected or self.host.monotonic() - intake.link_state().heard_at > SECOND:
            fallback.kept.queue_is_unreadable()
        rest = fallback.kept.rest(self.wall)
        if rest is not None:
            gap = intake.report(FALLBACK_HAS_HOLES if fallback.has_holes else None)
            self._feed_received([*rest, *(Received(self.wall, each) for each in gap)])
            self.durable.end_fallback(self.wall)
            self._close_fallback()

    def _feed_received(self, received: list[Received]) -> None:
        for start in range(0, len(received), MOST_MESSAGES):
            self._feed(self.intake.decode_received(received[start : start + MOST_MESSAGES]), backlog=False)

    def _close_fallback(self) -> None:
        if self._fallback:
            self._fallback.close()
            self._fallback = None
            self.health_checker.fallback_link = None

    def _read_wall_clock(self) -> None:
        durable = self.durable
        clock = durable.live_engine.clock or 0
        times = self.host.system_time(), self.host.monotonic(), max(clock, self._recorded)
        self.wall = self._wall_clock.read(*times, is_connected=self.intake.link.connected)
        if self._wall_clock.behind_by and not self._fallback:
            leap = self._wall_clock.follow_step()
            if leap and is_live(durable.engine.site, clock, self.wall):
                with self.lock:
                    durable.leap(leap)
            self.wall += leap

    def _keep_mark(self, *, may_publish: bool = True) -> Mark | None:
        mark = self.intake.next_mark(may_publish=may_publish)
        if mark:
            self.durable.keep_mark(mark)
        return mark

    def _feed(self, readings: Readings, *, backlog: bool) -> None:
        durable = self.durable
        if durable.engine.clock is None or durable.position.after_log:
            readings = readings[readings.origin != Origin.MISSED]  # there is no live state to doubt
        unmatched = self.intake.count_unmatched()
        if backlog and (readings.origin == Origin.ARRIVED).any():
            self._recorded = self.wall
        if len(readings) or unmatched:
            durable.feed(
                readings, self.wall, backlog=backlog, unmatched=unmatched, listened=self._clock.listened
            )
            self.moves += 1

    def _pass_event_time(self) -> None:
        """Let the gateways' and the engine's timers run."""
        durable = self.durable
        listened = self._listened
        self._listened = 0
        if durable.position.after_log:
            return
        self._feed(self.intake.pass_time(listened), backlog=self._clock.is_held)
        present = self._clock.present(self.wall)
        if durable.engine.clock is not None:
            durable.advance(-1 if present is None else present, self.wall, self._clock.listened)
            self.moves += 1

    def _tick(self, now: int) -> None:
        alarm_list = self.durable.alarm_list
        engine = self.durable.live_engine
        self._examine(now)
        for kind, reason in self.health_checker.alarms(now):
            alarm_list.own(kind, reason, self.wall)
        alarm_list.pass_time(self.wall, engine.clock or 0, engine.values, engine.last_seen)

    def _examine(self, now: int) -> None:
        behind = (self.durable.live_engine.clock or 0) - self.host.system_time()
        self.health_checker.examine(self.outputs, now, self._wall_clock.behind_by or -max(behind, 0))
        self.ticked_at = now

    def _announce_changes(self) -> None:
        health = self.health_checker.health
        shown = self.durable.news_count, health.problems, health.blind
        if shown != self._shown:
            self._shown = shown
            self.changes.count()

    def _note_gaps(self) -> None:
        """Say what may have been missed. Before the first reading, there is nothing to miss."""
        link = self.intake.link
        if link.connects and self._is_first_connection:
            self._is_first_connection = False
            if link.session_present and self.store.database.is_new:
                self._note(self.health_checker.note_unexpected_session(self.host.monotonic()))
        position = self.durable.position
        listened = position.listened or position.arrived
        for cause in self.intake.gaps if listened else ():
            self._warn(
                f"{cause} Messages sent since {format_instant(listened // SECOND * SECOND)} may be missing."
            )
        self.intake.gaps.clear()

    def _warn(self, text: str) -> None:
        log.warning("broker: %s", text)
        self._note(text)

    def _note(self, text: str) -> None:
        self.durable.alarm_list.note(JournalEntry(self.wall, "note", text=text))
