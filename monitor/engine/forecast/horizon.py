"""For one horizon: from the sensors' first guesses to the forecast of every asset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.forecast.experts import Experts
from monitor.engine.forecast.guesses import BANDS, FirstGuess, guess_of_group
from monitor.engine.forecast.intervals import interval
from monitor.engine.forecast.members import GroupGuesser
from monitor.engine.forecast.record import TrackRecord
from monitor.engine.memory import SavedPart
from monitor.engine.results import FAULT, NORMAL, RISK, UNKNOWN
from rules.columns import Columns


@dataclass(frozen=True)
class AssetKinds:
    """What kind of forecast each asset can have."""

    switches: Ints  # the sensors that have no upper or lower fault limit
    faultless: Ints  # the sensors that have no fault condition
    is_meter: Bools  # (assets,)
    has_mean_times: Bools  # (assets,): the site file states them
    levels: Sequence[GroupGuesser]


@dataclass(frozen=True)
class Situation(Columns):
    """How things stand at the end of each of some steps."""

    state: Ints  # (steps, assets)
    guess: Floats  # (steps, sensors), as are the band and row of each sensor's cell
    band: Ints
    row: Ints
    least: Floats  # (steps, assets): no forecast is below this
    most: Floats  # (steps, sensors): nor a sensor's above this
    is_restarted: Bools  # (steps, assets): the guesses before this step came from spoiled figures


@dataclass(frozen=True)
class _Opinions:
    """Arrays are (steps, assets)."""

    cell: Ints
    guess: Floats
    blend: Floats  # 1 in fault, and NaN where the state is unknown
    experts: Floats  # (3, steps, assets)


class HorizonForecaster(SavedPart):
    KEEPS = ("record", "experts")

    def __init__(self, length: int, kinds: AssetKinds, chain: Floats) -> None:
        """`length` is in steps. `chain` is (assets, states): the prior's probability of a fault from each."""
        self.length = length
        self._kinds = kinds
        self.record = TrackRecord(len(chain), length)
        self.experts = Experts(self.record, chain, kinds.is_meter)

    def close(
        self,
        first: int,
        situation: Situation,
        is_fit: Bools,
        reviews: dict[int, Floats],
        plain: Floats | None,
    ) -> Floats:
        """Forecast from a run of closed steps, and learn from them.

        A review comes before each step in `reviews`, with the chain as it was then. If the `plain` chain's
        forecast is given, it is the answer, and the one whose skill is kept.
        """
        in_fault = situation.state == FAULT
        result = np.empty(in_fault.shape)
        for part in _cut(len(result), reviews):
            if part.start in reviews:
                self.record.fade()
                self.record.forget_spoiled()
                self.experts.review(self.record, reviews[part.start])
            self.record.is_spoiled |= situation.is_restarted[part].any(axis=0)
            opinions = self._opinions(situation[part])
            result[part] = opinions.blend if plain is None else plain[part]
            forecasts = (opinions.guess, result[part], *opinions.experts)
            self.record.add(first + part.start, in_fault[part], is_fit[part], opinions.cell, *forecasts)
        return result

    def now(self, situation: Situation) -> tuple[Floats, Floats, Floats]:
        """The forecast from one moment, and the ends of its interval. Each is (assets,)."""
        opinions = self._opinions(situation)
        blend = opinions.blend[0].astype(np.float64)
        assets = np.arange(len(blend))
        spread = np.sqrt((self.experts.trust.T * (opinions.experts[:, 0] - blend) ** 2).sum(axis=0))
        # A sensor's other bands and its guess tell about as much again as its own band's trials. A group's
        # guess tells less, because it carries all its members' errors.
        worth = np.where(assets < situation.guess.shape[1], 2, 1.5)
        trials = worth * (self.experts.trials[assets, opinions.cell[0] % BANDS] + 1)
        low, high = interval(blend, trials, spread)
        high[self._kinds.faultless] = blend[self._kinds.faultless]
        return blend, np.where(situation.state[0] == FAULT, 1.0, low), high

    def _opinions(self, situation: Situation) -> _Opinions:
        state = situation.state
        at_risk = state == RISK
        guess, blend, *_ = figures = np.empty((5, *state.shape), np.float32)
        opinions = _Opinions(np.empty(state.shape, np.int8), guess, blend, figures[2:])

        sensors = np.arange(situation.guess.shape[1])
        columns = slice(len(sensors))
        plain = self.experts.plain(sensors, at_risk[:, columns])
        situation.guess[:, self._kinds.switches] = plain[:, self._kinds.switches]
        self._consult(
            opinions, sensors, columns, FirstGuess(situation.guess, situation.band, situation.row), plain
        )
        bounded = np.fmin(np.fmax(blend[:, columns], situation.least[:, columns]), situation.most)
        blend[:, columns] = _by_state(bounded, state[:, columns])

        for level in self._kinds.levels:
            groups = level.groups
            from_members, least = level.guess(blend)
            first_guess = guess_of_group(from_members, at_risk[:, groups])
            self._consult(
                opinions, groups, groups, first_guess, self.experts.plain(groups, at_risk[:, groups])
            )
            least = np.fmax(least, situation.least[:, groups])
            blend[:, groups] = _by_state(np.maximum(blend[:, groups], least), state[:, groups])
        return opinions

    def _consult(
        self, opinions: _Opinions, assets: Ints, columns: Ints | slice, guess: FirstGuess, plain: Floats
    ) -> None:
        has_mean_times = self._kinds.has_mean_times[columns]
        if has_mean_times.any():  # they hold however far off the limit is, until the record outweighs them
            least = self.experts.chain[columns, NORMAL] * has_mean_times
            guess = FirstGuess(np.maximum(guess.probability, least), guess.band, guess.row)
        opinions.cell[:, columns] = guess.row * BANDS + guess.band
        opinions.guess[:, columns] = guess.probability
        forecasts = self.experts.consult(assets, guess, plain)
        for target, forecast in zip((opinions.blend, *opinions.experts), forecasts, strict=True):
            target[:, columns] = forecast


def _by_state(probability: Floats, state: Ints) -> Floats:
    return np.where(state == FAULT, 1, np.where(state == UNKNOWN, np.nan, probability))


def _cut(steps: int, before: dict[int, Floats]) -> Iterator[slice]:
    starts = sorted({0, *before})
    return map(slice, starts, [*starts[1:], steps])
