"""The sensors that measure something against an upper or lower fault limit, and the first guess for each."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.engine.arrays import Bools, Floats, Ints, T, firsts
from monitor.engine.forecast.guesser import NetworkGuesser
from monitor.engine.forecast.network import Limits
from monitor.engine.forecast.tracking import FigureTable, SignalTracker, counted_from
from monitor.engine.memory import Saved, SavedPart
from monitor.engine.results import FAULT, UNKNOWN, Steps
from rules.assets import Sensor
from rules.columns import Columns
from rules.site import Site
from rules.times import HOUR

_WIDTH_OF_LIMIT = 0.2  # the width, as a share of the fault limit, where no risk limit gives one
_FEW_STEPS = 6
_MOVING = 0.7  # usual moves between the quick level and the slow one


@dataclass(frozen=True)
class MeterGuess(Columns):
    """Arrays are (steps, meters)."""

    probability: Floats
    direction: Ints  # 0 away from the limit, 1 level, and 2 towards it
    is_sudden: Bools  # a few usual steps, or its usual daily rise, could take it to its limit


class AnalogSensors(SavedPart):
    """A meter has a channel for each side on which it has a fault limit, turned so that higher is worse."""

    KEEPS = ("tracker",)

    def __init__(self, site: Site) -> None:
        rows = [
            (row, side, *limit) for row, sensor in enumerate(site.sensors) for side, *limit in _limits(sensor)
        ]
        columns = np.array(rows, float).reshape(-1, 5).T
        self.asset = columns[0].astype(np.intp)  # of each channel
        self.side = columns[1]
        self.limit = columns[2]
        self.width = columns[3]
        self.delay = columns[4] / site.step
        self.starts = np.flatnonzero(firsts(self.asset))  # each meter's first channel
        self.sensors = self.asset[self.starts]
        self._is_two_sided = np.bincount(self.asset)[self.asset] > 1
        self.valid = np.array([sensor.valid or (-math.inf, math.inf) for sensor in site.sensors], float).T
        self.tracker = SignalTracker(site.step, site.horizon_steps, len(self.asset), site.zone)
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
        tables = self.tracker.follow(steps.first, worst, steps.learnable[head, self.asset], in_fault)
        is_asked = (state != UNKNOWN) & (state != FAULT)
        guesses = [self._guess(*pair, is_asked) for pair in zip(self._guessers, tables, strict=True)]
        if len(state) < len(steps):
            return [guess[np.minimum(np.arange(len(steps)), len(state) - 1)] for guess in guesses]
        return guesses

    def peek(self, number: int, value: Floats) -> tuple[list[MeterGuess], list[FigureTable]]:
        """As if step `number` closed with each sensor at its `value`."""
        turned = value[self.asset] * self.side
        tables = self.tracker.peek(number, turned)
        guesses = [
            self._guess(guesser, table, ~np.isnan(turned)[None])
            for guesser, table in zip(self._guessers, tables, strict=True)
        ]
        return guesses, tables

    def forget_limits(self, assets: Bools) -> None:
        """Drop what was learned against the old limits of these assets, and keep the rest."""
        self.tracker.forget_faults(assets[self.asset])
        for guesser in self._guessers:
            guesser.value[assets[self.asset]] = np.nan

    def margins(self, value: Floats) -> Floats:
        """From (steps, sensors) to (steps, meters): 1 at the risk limit, and 0 at the fault limit."""
        with np.errstate(over="ignore"):
            margin = (self.limit - value[:, self.asset] * self.side) / self.width
        return self._by_meter(np.minimum, margin)

    def limits(self, table: FigureTable) -> Limits:
        level = counted_from(table.origin, self.limit)
        return Limits(level, self.width.clip(max=1e15).astype(np.float32), self.delay.astype(np.float32))

    def save(self, prefix: str) -> Saved:
        """The first axis of every array runs over the channels, which `asset` and `side` name."""
        return {f"{prefix}.asset": self.asset, f"{prefix}.side": self.side} | super().save(prefix)

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        pairs = zip(saved[f"{prefix}.asset"].tolist(), saved[f"{prefix}.side"].tolist(), strict=True)
        channels = {pair: channel for channel, pair in enumerate(pairs)}
        wanted = zip(source[self.asset].tolist(), self.side.tolist(), strict=True)
        super().load(prefix, saved, np.array([channels.get(pair, -1) for pair in wanted], np.intp))

    def _guess(self, guesser: NetworkGuesser, table: FigureTable, is_asked: Bools) -> MeterGuess:
        limits = self.limits(table)
        chance, approach = guesser.follow(table, limits, is_asked)
        figures = table.by_step()
        cycle_rise = np.fmax(figures.day_ahead - figures.day_now, figures.week_ahead - figures.week_now)
        is_sudden = np.fmax(_FEW_STEPS * figures.usual_jump, cycle_rise) >= limits.level - figures.value
        if len(self.starts) < len(self.asset):  # the likelier side gives the direction
            approach = self._by_meter(np.add, approach * chance) / self._by_meter(np.add, chance)
        direction = np.add(approach >= -_MOVING, approach > _MOVING, dtype=np.int8)
        return MeterGuess(self._by_meter(np.add, chance), direction, self._by_meter(np.logical_or, is_sudden))

    def _by_meter(self, join: np.ufunc, of_channels: NDArray[T]) -> NDArray[T]:
        if len(self.starts) == len(self.asset):
            return of_channels
        joined: NDArray[T] = join.reduceat(of_channels, self.starts, axis=1)
        return joined


def _limits(sensor: Sensor) -> list[tuple[int, float, float, int]]:
    """Each side, with its nearest fault limit times the side, the risk band's width, and the delay."""
    limits = []
    for side in (1, -1):
        faults = [(side * fault.limit, fault.delay) for fault in sensor.fault if fault.side == side]
        limit, delay = min(faults, default=(math.inf, 0))
        width = max((limit - side * risk.limit for risk in sensor.risk if risk.side == side), default=0.0)
        if faults:
            limits.append((side, limit, width if width > 0 else _WIDTH_OF_LIMIT * abs(limit) or 1.0, delay))
    return limits
