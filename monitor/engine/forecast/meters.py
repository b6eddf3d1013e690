"""The sensors that measure something against an upper or lower fault limit, and the first guess for each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.engine.arrays import Bools, Floats, Ints, T, firsts
from monitor.engine.forecast.figures import Figures
from monitor.engine.forecast.guesser import NetworkGuesser
from monitor.engine.forecast.network import Limits
from monitor.engine.forecast.outliers import OutlierScreen
from monitor.engine.forecast.stairs import Climb, climb_of, is_on_stairs, most_in_flicker
from monitor.engine.forecast.tracking import FigureTable, SignalTracker, counted_from
from monitor.engine.memory import Saved, SavedPart
from monitor.engine.results import FAULT, UNKNOWN, Steps
from rules.assets import Sensor
from rules.columns import Columns
from rules.site import Site
from rules.times import HOUR

_WIDTH_OF_LIMIT = 0.2  # the width, as a share of the fault limit, where no risk limit gives one
_FEW_STEPS = 6
_BLURRED = 1e5  # widths from its origin, beyond which 32 bits blur a value
_MOVING = 0.7  # usual moves between the quick level and the slow one


@dataclass(frozen=True)
class MeterGuess(Columns):
    """Arrays are (steps, meters)."""

    probability: Floats
    direction: Ints  # 0 away from the limit, 1 level, and 2 towards it
    is_sudden: Bools  # a few usual steps, or its usual daily rise, could take it to its limit
    is_restarted: Bools  # its figures were found spoiled, and start again with this step


class AnalogSensors(SavedPart):
    """A meter has a channel for each side on which it has a fault limit, turned so that higher is worse."""

    KEEPS = ("tracker", "screen")

    def __init__(self, site: Site) -> None:
        rows = [
            (row, side, *limit) for row, sensor in enumerate(site.sensors) for side, *limit in _limits(sensor)
        ]
        columns = np.array(rows, float).reshape(-1, 6).T
        self.asset = columns[0].astype(np.intp)  # of each channel
        self.side = columns[1]
        self.limit = columns[2]
        self.width = columns[3]
        self.delay = columns[4] / site.step
        self.is_strict = columns[5] > 0  # a value exactly on the limit is no fault
        self.starts = np.flatnonzero(firsts(self.asset))  # each meter's first channel
        self.sensors = self.asset[self.starts]
        self._is_two_sided = np.bincount(self.asset)[self.asset] > 1
        self.valid = np.array([sensor.valid or (-math.inf, math.inf) for sensor in site.sensors], float).T
        self.tracker = SignalTracker(site.step, site.horizon_steps, len(self.asset), site.zone)
        self.screen = OutlierScreen(self.limit, self.width, site.step)
        # After so many silent steps, more of them change nothing, and are not followed.
        self._longest_echo = 40 * max(site.horizon_steps) + 2 * HOUR // site.step + 2
        self._lengths = site.horizon_steps
        self._guessers = [NetworkGuesser(len(self.asset)) for _ in site.horizons]

    def named_parts(self) -> dict[str, SavedPart]:
        return {f"guess.{length}": part for length, part in zip(self._lengths, self._guessers, strict=True)}

    def follow(self, steps: Steps) -> list[MeterGuess]:
        """One guess for each horizon."""
        state = steps.state[:, self.asset]
        known_steps = np.flatnonzero((state != UNKNOWN).any(axis=1))
        head = slice(known_steps.max(initial=0) + self._longest_echo)
        state = state[head]
        worst = np.where(self.side > 0, steps.high[head, self.asset], -steps.low[head, self.asset])
        worst[state == UNKNOWN] = np.nan
        in_fault = (state == FAULT) & ~(self._is_two_sided & (worst < self.limit - self.width))
        is_asked = (state != UNKNOWN) & (state != FAULT)
        runs = self._runs(steps.first, worst, steps.learnable[head, self.asset], in_fault, is_asked)
        guesses = [MeterGuess.join(of_horizon) for of_horizon in zip(*runs, strict=True)]
        if len(state) < len(steps):
            return [guess[np.minimum(np.arange(len(steps)), len(state) - 1)] for guess in guesses]
        return guesses

    def peek(self, number: int, value: Floats) -> tuple[list[MeterGuess], list[FigureTable]]:
        """As if step `number` closed with each sensor at its `value`."""
        turned = self.screen.peek(value[self.asset] * self.side)
        tables = self.tracker.peek(number, turned)
        is_asked = ~np.isnan(turned)[None]
        return self._guesses(tables, is_asked, np.zeros_like(is_asked)), tables

    def forget_limits(self, assets: Bools) -> None:
        """Drop what was learned against the old limits of these assets, and keep the rest."""
        self._forget_faults(assets[self.asset])
        self.screen.forget(assets[self.asset])
        self._adopt_figures()

    def margins(self, value: Floats) -> Floats:
        """From (steps, sensors) to (steps, meters): 1 at the risk limit, and 0 at the fault limit."""
        with np.errstate(over="ignore"):
            margin = (self.limit - value[:, self.asset] * self.side) / self.width
        return self._by_meter(np.minimum, margin)

    def limits(self, table: FigureTable) -> Limits:
        level = counted_from(table.origin, self.limit)
        return Limits(level, self.width.clip(max=1e15).astype(np.float32), self.delay.astype(np.float32))

    def climb(self, table: FigureTable, figures: Figures, channel: Ints) -> Climb:
        """`figures` has a row for each of `channel`."""
        limits = Limits(*(each[channel] for each in self.limits(table)))
        return climb_of(figures, limits, self.is_strict[channel], table)

    def save(self, prefix: str) -> Saved:
        """The first axis of every array runs over the channels, which `asset` and `side` name."""
        return {f"{prefix}.asset": self.asset, f"{prefix}.side": self.side} | super().save(prefix)

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        pairs = zip(saved[f"{prefix}.asset"].tolist(), saved[f"{prefix}.side"].tolist(), strict=True)
        channels = {pair: channel for channel, pair in enumerate(pairs)}
        wanted = zip(source[self.asset].tolist(), self.side.tolist(), strict=True)
        super().load(prefix, saved, np.array([channels.get(pair, -1) for pair in wanted], np.intp))
        self._adopt_figures()

    def _adopt_figures(self) -> None:
        """Tell the screen of figures that it has not seen grow, so that it finds those that are spoiled."""
        is_unscreened = (self.screen.farthest == 0) & ~np.isnan(self.tracker.origin)
        if is_unscreened.any():
            usual, lowest, highest = self.tracker.extent()
            usual[np.abs(self.tracker.steps.recent[:, -1]) > _BLURRED * self.width] = np.nan
            self.screen.adopt(is_unscreened, usual, lowest, highest, self.tracker.steps.averages.count)

    def _forget_faults(self, channels: Bools) -> None:
        self.tracker.forget_faults(channels)
        for guesser in self._guessers:
            guesser.value[channels] = np.nan

    def _runs(
        self, first: int, worst: Floats, is_fit: Bools, in_fault: Bools, is_asked: Bools
    ) -> Iterator[list[MeterGuess]]:
        """The guesses for each run of steps. Between two runs, spoiled figures start again."""
        start = 0
        is_restarted = np.zeros(worst.shape, bool)
        while start < len(worst):
            values, teaches, is_spoiled = self.screen.follow(first + start, worst[start:], is_fit[start:])
            run = slice(start, start + len(values))
            if len(values):
                tables = self.tracker.follow(first + start, values, teaches, in_fault[run])
                yield self._guesses(tables, is_asked[run], is_restarted[run])
            start = run.stop
            if is_spoiled.any():
                is_restarted[start] |= is_spoiled
                credible = self.screen.restart(is_spoiled, worst[start])
                self.tracker.restart(is_spoiled, worst[start], *credible)
                self._forget_faults(is_spoiled)

    def _guesses(self, tables: list[FigureTable], is_asked: Bools, is_restarted: Bools) -> list[MeterGuess]:
        is_restarted = self._by_meter(np.logical_or, is_restarted)
        return [
            MeterGuess(*self._guess(guesser, table, is_asked), is_restarted)
            for guesser, table in zip(self._guessers, tables, strict=True)
        ]

    def _guess(
        self, guesser: NetworkGuesser, table: FigureTable, is_asked: Bools
    ) -> tuple[Floats, Ints, Bools]:
        limits = self.limits(table)
        chance, approach = guesser.follow(table, limits, is_asked)
        figures = table.by_step()
        cycle_rise = np.fmax(figures.day_ahead - figures.day_now, figures.week_ahead - figures.week_now)
        is_sudden = np.fmax(_FEW_STEPS * figures.usual_jump, cycle_rise) >= limits.level - figures.value
        np.minimum(chance, most_in_flicker(table, limits), out=chance)
        on_stairs = is_on_stairs(figures, table)
        if on_stairs.any():
            cells = np.nonzero(on_stairs[table.frame_at] & is_asked)
            climb = self.climb(table, table.figures_at(*cells), cells[1])
            is_sudden[cells] |= climb.is_sudden
            chance[cells] = np.maximum(chance[cells], climb.chance)
        if len(self.starts) < len(self.asset):  # the likelier side gives the direction
            approach = self._by_meter(np.add, approach * chance) / self._by_meter(np.add, chance)
        direction = np.add(approach >= -_MOVING, approach > _MOVING, dtype=np.int8)
        return self._by_meter(np.add, chance), direction, self._by_meter(np.logical_or, is_sudden)

    def _by_meter(self, join: np.ufunc, of_channels: NDArray[T]) -> NDArray[T]:
        if len(self.starts) == len(self.asset):
            return of_channels
        joined: NDArray[T] = join.reduceat(of_channels, self.starts, axis=1)
        return joined


def _limits(sensor: Sensor) -> list[tuple[int, float, float, int, bool]]:
    """Each side, with its nearest fault limit times the side, the risk band's width, the delay,
    and whether the limit is strict."""
    limits = []
    for side in (1, -1):
        faults = [
            (side * fault.limit, not fault.met_by(fault.limit), fault.delay)
            for fault in sensor.fault
            if fault.side == side
        ]
        limit, is_strict, delay = min(faults, default=(math.inf, False, 0))
        width = max((limit - side * risk.limit for risk in sensor.risk if risk.side == side), default=0.0)
        if faults:
            width = width if width > 0 else _WIDTH_OF_LIMIT * abs(limit) or 1.0
            limits.append((side, limit, width, delay, is_strict))
    return limits
