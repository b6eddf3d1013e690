"""Holds alarms back during maintenance: one stands while its latch is on and its asset is not silenced."""

from bisect import bisect_left

import numpy as np

from monitor.engine.arrays import Ints, lasts
from monitor.engine.latches import STARTS_AGAIN, STAYS, TURNS_OFF, Flips
from monitor.engine.maintenance import MaintenanceWindows
from monitor.engine.memory import SavedPart
from monitor.engine.results import AlarmEvent, AlarmEvents

_CLEARED, _RAISED, _PAUSED, _WITHDRAWN = (int(event) for event in AlarmEvent)


class AlarmGate(SavedPart):
    KEEPS = ("wanted", "standing", "judged", "since", "value", "watermark")

    def __init__(self, shape: tuple[int, ...], windows: MaintenanceWindows) -> None:
        """All arrays are (assets, kinds)."""
        self._windows = windows
        self._kinds = shape[1]
        self.wanted = np.zeros(shape, bool)  # the latch is on
        self.standing = np.zeros(shape, bool)
        self.judged = np.full(shape, -1)  # the last instant looked at
        self.since = np.full(shape, -1)  # of the last event
        self.value = np.full(shape, np.nan)  # behind the latch's last flip
        self.watermark = -1

    def pass_on(self, flips: Flips, watermark: int) -> AlarmEvents:
        """A sensor's flips run ahead of `watermark`, and take with them the window edges that they pass."""
        edges = self._windows.edges_in_event_time()
        if edges:
            reach = max(watermark - 1, int(flips.time.max(initial=-1)))
            edges = edges[bisect_left(edges, self.watermark) : bisect_left(edges, reach + 1)]
        self.watermark = watermark
        if not edges:
            return self._judge(flips)
        reached = np.where(self.wanted.ravel(), watermark - 1, -1)
        np.maximum.at(reached, flips.latch, np.maximum(flips.time, watermark - 1))
        latch, edge = ((self.judged.reshape(-1, 1) < edges) & (reached[:, None] >= edges)).nonzero()
        return self._judge(Flips.join([_looks(latch, np.array(edges)[edge]), flips]))

    def reconsider(self, time: int) -> AlarmEvents:
        """Look at every alarm again, because the windows have changed."""
        latch = np.flatnonzero(self.wanted)
        return self._judge(_looks(latch, np.full(len(latch), time)))

    def raised(self) -> AlarmEvents:
        asset, kind = self.standing.nonzero()
        event = np.full(len(asset), AlarmEvent.RAISED, np.int8)
        return AlarmEvents(
            asset, self.since[asset, kind], kind.astype(np.int8), event, self.value[asset, kind]
        )

    def _judge(self, flips: Flips) -> AlarmEvents:
        """The flips of one instant are taken together, so that no alarm appears that never stood."""
        if not len(flips):
            return AlarmEvents.empty()
        times = np.maximum(flips.time, self.judged.reshape(-1)[flips.latch])
        order = np.lexsort((times, flips.latch))
        flips = flips[order]
        times = times[order]
        assets, kinds = np.divmod(flips.latch, self._kinds)
        is_last_at_instant = lasts(flips.latch) | lasts(flips.time)
        columns = assets, kinds, times, flips.flip, flips.value, is_last_at_instant
        rows = zip(*(c.tolist() for c in (*columns, self._windows.silenced(assets, times))), strict=True)

        events = []
        for asset, kind, time, flip, value, is_last, is_silenced in rows:
            alarm = asset, kind
            self.judged[alarm] = time
            if flip != STAYS:
                self.wanted[alarm] = flip != TURNS_OFF
                self.value[alarm] = value
            happened = self._events(alarm, flip, is_silenced) if is_last or flip == STARTS_AGAIN else ()
            for event in happened:
                events.append((asset, time, kind, event, self.value.item(alarm)))
                self.standing[alarm] = event == _RAISED
                self.since[alarm] = time
        return AlarmEvents.from_tuples(events)

    def _events(self, alarm: tuple[int, int], flip: int, is_silenced: bool) -> tuple[int, ...]:
        stood = self.standing.item(alarm)
        if not self.wanted.item(alarm):
            return (_CLEARED,) if stood else ()
        if is_silenced:
            return (_PAUSED,) if stood else ()
        if not stood:
            return (_RAISED,)
        return (_WITHDRAWN, _RAISED) if flip == STARTS_AGAIN else ()


def _looks(latch: Ints, time: Ints) -> Flips:
    """Rows that flip nothing, and only make the gate look."""
    return Flips(latch, time, np.full(len(latch), STAYS), np.full(len(latch), np.nan))
