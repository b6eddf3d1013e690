"""Spans of time in which an asset, with all that is beneath it, neither alarms nor learns.

Learning pauses by event time, so a log and the live monitor count alike. Live, alarms are silenced by the
wall clock (rule 11), so that a gateway's wrong clock cannot keep them silent.
"""

from collections.abc import Iterable

import numpy as np

from monitor.engine.arrays import Bools, Ints
from monitor.engine.groups import Hierarchy
from monitor.engine.memory import SavedPart
from monitor.engine.results import NORMAL
from rules.site import Site


class MaintenanceWindows(SavedPart):
    """The site file's maintenance windows, and one more for each asset that an operator can set."""

    KEEPS = ("start", "end", "until", "wall")

    def __init__(self, site: Site, hierarchy: Hierarchy) -> None:
        self._site = site
        self._hierarchy = hierarchy
        self._planned = [
            (self._covered(window.assets), window.start, window.end) for window in site.maintenance
        ]
        self.start, self.end = np.zeros((2, len(site.assets)), np.int64)
        self.until = np.zeros(len(site.assets), np.int64)  # by the wall clock; 0 if `end` serves for that too
        self.wall = -1  # in a log there is none
        self.refresh()

    def take_out(self, asset: int, start: int, end: int, until: int) -> None:
        """Set the operator's window. If one is still open, this moves its end."""
        self.until[asset] = until
        self.start[asset] = start if self.end[asset] < start else self.start[asset]
        self.end[asset] = end
        self.refresh()

    def refresh(self) -> None:
        taken_out = [
            (self._covered([self._site.assets[asset].id]), int(self.start[asset]), int(self.end[asset]))
            for asset in np.flatnonzero(self.end > self.start)
        ]
        self._windows = self._planned + taken_out
        self.edges = sorted({edge for _, *edges in self._windows for edge in edges})
        untils = self.until[self.end > self.start].tolist()
        self._taken_out = [
            (covered, end, until) for (covered, _, end), until in zip(taken_out, untils, strict=True)
        ]
        self._open: list[tuple[Bools, int]] = []  # live: what each open window covers, and its end

    def pass_wall(self, wall: int, clock: int) -> bool:
        """Says whether other assets may now be silenced."""
        before = [id(covered) for covered, _ in self._open] if self.wall >= 0 else None
        self.wall = wall
        self._open = [(covered, end) for covered, start, end in self._planned if start <= wall < end]
        for covered, end, until in self._taken_out:
            if wall < until or (not until and clock < end):
                self._open.append((covered, until or end))
        return before != [id(covered) for covered, _ in self._open]

    def edges_in_event_time(self) -> list[int]:
        """The instants at which an alarm's silence may begin or end. Live, `pass_wall` tells of that."""
        return self.edges if self.wall < 0 else []

    def silenced(self, asset: Ints, time: Ints) -> Bools:
        if self.wall < 0:
            return self.paused(asset, time)
        silenced = np.zeros(len(asset), bool)
        for covered, _ in self._open:
            silenced |= covered[asset]
        return silenced

    def paused(self, asset: Ints, time: Ints | int) -> Bools:
        paused = np.zeros(len(asset), bool)
        for covered, start, end in self._windows:
            paused |= covered[asset] & (start <= time) & (time < end)
        return paused

    def time_outside(self, asset: Ints, since: Ints, until: Ints | int) -> Ints:
        """How much of each span lies in no window. Windows may overlap."""
        outside = np.zeros(len(asset), np.int64)
        for covered, start, end in sorted(self._windows, key=lambda window: window[1]):
            outside += covered[asset] * np.maximum(np.minimum(start, until) - since, 0)
            since = np.where(covered[asset], np.maximum(since, end), since)
        outside += np.maximum(until - since, 0)
        return outside

    def paused_until(self, time: int) -> Ints:
        """For each asset, the end of the window that it is in, or 0."""
        until = np.zeros(len(self.end), np.int64)
        in_log = [(covered, end) for covered, start, end in self._windows if start <= time < end]
        for covered, end in in_log if self.wall < 0 else self._open:
            until[covered] = np.maximum(until[covered], end)
        return until

    def disturbed(self, first: int, state: Ints) -> Bools:
        """(steps, assets): the steps that a window touches, and those in which it upsets a group above."""
        length = self._site.step
        paused = np.zeros(state.shape, bool)
        for covered, start, end in self._windows:
            paused[max(start // length - first, 0) : max(-(-end // length) - first, 0)] |= covered
        if not paused.any():
            return paused
        upset = paused & (state > NORMAL)
        for member, group in self._hierarchy.upwards():
            step, link = (upset[:, member] & (state[:, group] > NORMAL)).nonzero()
            upset[step, group[link]] = True
        return paused | upset

    def _covered(self, ids: Iterable[str]) -> Bools:
        covered = np.zeros(len(self._site.assets), bool)
        covered[[self._site.index[name] for top in ids for name in self._site.beneath(top)]] = True
        return covered
