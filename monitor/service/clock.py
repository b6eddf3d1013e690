"""Rule 7: how far the present may be said to have come, while readings may still be on their way.

The clock is the newest event time plus the real time since it arrived. That time counts only up to the moment
when the broker was last heard, so a link that has silently died stops the clock. After any break in hearing
it, whether the broker, the network or this process was the cause, a backlog may be waiting. The clock is then
*held*, and moves only with the readings' own stamps, until they reach the present or stop gaining on it.
"""

from dataclasses import dataclass

from rules.readings import Origin, Readings
from rules.site import Site
from rules.times import MINUTE, SECOND

_BREAK = 3 * SECOND // 2  # a working broker is heard every half second
_LONG_BREAK = 5 * SECOND  # past this, what is shown may be out of date
_SHORTEST_WAIT = 2 * SECOND // 5
_LONGEST_WAIT = MINUTE
_SLEW = 20  # a clock that is ahead loses one second in so many
_STEP = 2 * SECOND  # the system's clock may be corrected by this much without any effect
_WAKING = 30 * SECOND  # by when a connection that died in a sleep has been found dead
_OLD_TIME_HOLDS = 5 * MINUTE  # after the last stamp that agreed with it
_STAMPED = int(Origin.STAMPED)
_CRAWLING = 10  # stamps that run so many times slower than real time do not hold the clock back
_GAINING = 1.25  # event time that runs this much faster than real time is a backlog


@dataclass(frozen=True)
class LinkState:
    """The link, after a round of receiving. Times here are the monotonic clock's."""

    connected: bool
    connects: int
    session_present: bool
    heard_at: int
    more_waiting: bool


class WallClock:
    """The system's time, without its steps.

    If that is set back behind the engine's clock, this runs on from where it was, since no timer would fire
    until it had caught up. It runs a little slow, until the two agree again. If it is put forward, this waits
    to see whether the gateways' stamps agree. It does not follow for as long as they keep the old time.
    """

    def __init__(self, start: int, monotonic: int) -> None:
        self.behind_by = 0  # the step forward that it has not followed
        self._time = start
        self._read_at = monotonic
        self._stepped_at = 0
        self._stamps_agreed_at = 0
        self._stamps_moved = False  # with the step

    def read(self, system: int, monotonic: int, clock: int, *, is_connected: bool = True) -> int:
        passed = monotonic - self._read_at
        self._read_at = monotonic
        step = system - (self._time + passed)
        if not self.behind_by:
            self._stepped_at = self._time
        # To a computer that slept, time seems to step. Its connection shows that the time really passed.
        has_slept = not is_connected and self._time - self._stepped_at < _WAKING
        self.behind_by = step if step > _STEP and not has_slept else 0
        if self.behind_by:
            self._time += passed
        else:
            self._time = system if clock <= system else max(system, self._time + passed - passed // _SLEW)
        return self._time

    def see(self, readings: Readings) -> None:
        lead = readings.time[readings.origin == _STAMPED] - self._time
        if (abs(lead) <= _STEP).any():
            self._stamps_agreed_at = self._time
            self._stamps_moved = False
        elif self.behind_by:
            self._stamps_moved |= bool((abs(lead - self.behind_by) <= _STEP).any())

    def follow_step(self) -> int:
        """Returns how far it has leapt: 0, unless no stamp speaks for the old time any more."""
        patience = _STEP if self._stamps_moved else _OLD_TIME_HOLDS
        if self._time - self._stamps_agreed_at <= patience:
            return 0
        leap = self.behind_by
        self._time += leap
        self.behind_by = 0
        self._stamps_moved = False
        return leap


class LiveClock:
    def __init__(self, site: Site, newest: int, arrived: int, *, was_live: bool, listened: int = 0) -> None:
        """`arrived` is when `newest` came, on the monotonic clock. It may lie before this process began."""
        self.site = site
        self._newest = newest
        self._arrived = arrived
        self.listened = listened  # the time spent hearing the broker, with no message left waiting
        self._was_live = was_live  # before the hold, readings came as they were made, and were no replay
        self._last = LinkState(False, 0, False, arrived, False)
        self._watched_from: tuple[int, int] | None = (
            None  # while held: since when, and the newest event time then
        )
        self._hold_for = 0  # how long a hold goes on once the readings have stopped gaining
        self._answered_at: int | None = None  # when a working broker was last heard
        self.is_held = True
        self._is_behind = False  # the hold may be long, so what is shown may be out of date

    def hear(self, link_state: LinkState) -> int:
        """Call it before the round's readings are fed. Returns the time just spent listening."""
        last = self._last
        self._last = link_state
        gap = link_state.heard_at - last.heard_at
        is_new = link_state.connects != last.connects
        if is_new or gap > _BREAK or not link_state.connected:
            self.is_held = True
            self._watched_from = None
        if is_new or gap > _LONG_BREAK:
            # Gateways that lost the broker too back off, for up to as long again as it was away.
            away = 0
            if self._answered_at is not None:
                away = min(link_state.heard_at - self._answered_at, _LONGEST_WAIT)
            self._hold_for = max(self._hold_for, self.site.mqtt.backlog_wait, away + away // 4)
            self._is_behind = link_state.session_present or self._newest >= 0
        if link_state.connected:
            self._answered_at = link_state.heard_at
        heard = 0 if self.is_held else max(gap, 0)
        self.listened += 0 if link_state.more_waiting else heard
        return heard

    def see(self, newest: int, wall: int, now: int, *, has_stamps: bool) -> None:
        """Call it after they are fed."""
        is_crawling = _CRAWLING * (newest - self._newest) < now - self._arrived and not self.is_held
        if newest != self._newest and not is_crawling:
            self._newest = newest
            self._arrived = now
            if not self.is_held:
                self._was_live = is_live(self.site, newest, wall)
        if self.is_held and self._last.connected and self._has_caught_up(wall, has_stamps):
            self.is_held = False
            self._is_behind = False
            self._hold_for = 0
            self._was_live |= is_live(self.site, newest, wall)
            # The newest reading reached the broker when it was made, however late we read it.
            if self._was_live:
                self._arrived = min(self._arrived, now - (wall - newest))

    def present(self, wall: int) -> int | None:
        """None while the clock is held."""
        return None if self.is_held else min(self._newest + max(self._last.heard_at - self._arrived, 0), wall)

    def is_reading_backlog(self) -> bool:
        return self._is_behind and self._last.connected

    def silence(self, now: int) -> int:
        """How long a broker that seems connected has not answered, or 0 if that is too short to matter."""
        silence = now - self._last.heard_at
        return silence if silence > _LONG_BREAK else 0

    def _has_caught_up(self, wall: int, has_stamps: bool) -> bool:
        heard_at = self._last.heard_at
        lateness = self.site.lateness
        if self._last.more_waiting:
            self._watched_from = None
            return False
        if self._newest >= wall - lateness:
            return True
        self._watched_from = self._watched_from or (heard_at, self._newest)
        since, newest = self._watched_from
        if self._newest - newest > _GAINING * (heard_at - since) + lateness:
            self._watched_from = heard_at, self._newest
            return False
        # Readings with no stamp take their arrival time, so nothing is gained by waiting long for them.
        waited = heard_at - since
        return waited >= min(_SHORTEST_WAIT, self.site.mqtt.backlog_wait) and (
            waited >= self._hold_for or not has_stamps
        )


def is_live(site: Site, stamp: int, arrived: int) -> bool:
    return stamp >= 0 and arrived - stamp <= site.lateness + SECOND
