"""What came of each asset's past forecasts for one horizon."""

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.forecast.guesses import BANDS, CELLS, ROWS
from monitor.engine.memory import SavedPart

REVIEW_EVERY = 64  # steps

_HALF_LIFE = 200  # horizons, of an expert's mistakes
_SAMPLES = 16  # forecasts scored in each horizon; those between them would tell nothing new
_FEW_FAULTS = 3
_NO_CELL = -1
_ONE = np.uint32(1)  # `add.at` is quick only if nothing needs converting
_CELL, _GUESS, _BLEND = range(3)  # what is noted of a forecast
_EXPERTS = slice(3, 6)


class TrackRecord(SavedPart):
    """Forecasts less than a horizon apart share their outcome, so each is only `worth` part of a trial."""

    KEEPS = (
        *("forecasts", "faults", "expected", "error", "losses"),
        *("waiting", "last_fault", "next_step", "is_spoiled"),
    )

    def __init__(self, assets: int, horizon: int) -> None:
        self._horizon = horizon
        self._stride = -(-horizon // _SAMPLES)
        self.worth = self._stride / horizon
        self.forecasts = np.zeros((assets, CELLS), np.uint32)
        self.faults = np.zeros((assets, CELLS), np.uint32)  # the forecasts that a fault followed
        self.expected = np.zeros((assets, BANDS))  # how many the guess expected that of
        self.error = np.zeros(assets)  # the blend's, squared and summed
        self.losses = np.zeros((3, assets)).T  # the same for each expert, but fading
        # The latest forecasts to be sampled, oldest first. Inside, it is (notes, samples, assets).
        self.waiting = np.full((6, -(-horizon // self._stride), assets), _NO_CELL, np.float32).T
        self.last_fault = np.full(assets, -1)
        self.next_step = -1
        self.is_spoiled = np.zeros(assets, bool)  # the guesses were found so since the last review

    def sampled(self, first: int) -> slice:
        """Which of the steps from `first` on have their forecasts scored."""
        return slice(-first % self._stride, None, self._stride)

    def add(self, first: int, in_fault: Bools, is_fit: Bools, cell: Ints, *forecasts: Floats) -> None:
        """Take a run of steps, with the guess, the blend and each expert's forecast. All are (steps, assets).

        Only steps that are fit to learn from are scored, or tell the outcome of another.
        """
        if first != self.next_step:
            self.waiting[:, :, _CELL] = _NO_CELL
        self.next_step = stop = first + len(cell)
        sampled = self.sampled(first)
        kept = self.waiting.shape[1]
        cell = np.where(is_fit[sampled] & ~in_fault[sampled], cell[sampled], _NO_CELL)
        new = np.array([cell, *(forecast[sampled] for forecast in forecasts)], np.float32)
        notes = np.concatenate([self.waiting.T, new], axis=1)
        self.waiting[:] = notes[:, -kept:].T

        steps = np.arange(first, stop)[:, None]
        last_fault = np.maximum(
            np.maximum.accumulate(np.where(in_fault & is_fit, steps, -1)), self.last_fault
        )
        self.last_fault[:] = last_fault[-1]
        made = first + sampled.start + self._stride * (np.arange(notes.shape[1]) - kept)
        due = slice(*(made + self._horizon).searchsorted([first, stop]))
        ends = made[due] + self._horizon - first
        came = last_fault[ends] > made[due, None]
        self._score(notes[:, due], came, came | is_fit[ends])

    def fade(self) -> None:
        """Call it at each review."""
        self.losses *= 0.5 ** (REVIEW_EVERY / (_HALF_LIFE * self._horizon))

    def forget_spoiled(self) -> None:
        """Call it at each review. The errors of spoiled guesses must not count against sound ones."""
        spoiled = np.flatnonzero(self.is_spoiled)
        self.expected[spoiled] = self.faults[spoiled].reshape(-1, ROWS, BANDS).sum(axis=1)
        self.losses[spoiled] = 0
        self.is_spoiled[:] = False

    def skill(self) -> Floats:
        """The blend's Brier skill against the base rate. NaN until a few faults have come."""
        forecasts, faults = (table.sum(axis=1, dtype=np.int64) for table in (self.forecasts, self.faults))
        is_enough = np.minimum(faults, forecasts - faults) * self.worth >= _FEW_FAULTS
        reference = np.where(is_enough, faults * (1 - faults / np.maximum(forecasts, 1)), np.nan)
        skill: Floats = 1 - self.error / reference
        return skill

    def _score(self, notes: Floats, came: Bools, is_known: Bools) -> None:
        """Sums are taken in time order, one by one, so that they are the same however steps are batched."""
        scored = np.flatnonzero(is_known & (notes[_CELL] != _NO_CELL))
        if not len(scored):
            return
        asset = scored % came.shape[1]
        came = came.ravel()[scored]
        notes = notes.reshape(len(notes), -1).take(scored, axis=1).astype(np.float64)
        cell = notes[_CELL].astype(np.intp)
        np.add.at(self.forecasts.reshape(-1), asset * CELLS + cell, _ONE)
        np.add.at(self.faults.reshape(-1), asset[came] * CELLS + cell[came], _ONE)
        np.add.at(self.expected.reshape(-1), asset * BANDS + cell % BANDS, notes[_GUESS])
        np.add.at(self.error, asset, np.square(notes[_BLEND] - came))
        for losses, errors in zip(self.losses.T, np.square(notes[_EXPERTS] - came), strict=True):
            np.add.at(losses, asset, errors)
