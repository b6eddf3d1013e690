"""The forecasts of all assets for all horizons: as steps close, and for the present moment."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.chain import Chains, counts_by_step, from_state
from monitor.engine.counts import count_transitions
from monitor.engine.forecast.delays import DelayForecast
from monitor.engine.forecast.guesses import band_of_margin, cell_of_switch, never_certain
from monitor.engine.forecast.horizon import AssetKinds, HorizonForecaster, Situation
from monitor.engine.forecast.intervals import interval
from monitor.engine.forecast.members import GroupGuesser
from monitor.engine.forecast.meters import AnalogSensors, MeterGuess
from monitor.engine.forecast.outlook import Outlook, outlook_of
from monitor.engine.forecast.record import REVIEW_EVERY
from monitor.engine.groups import Hierarchy
from monitor.engine.memory import SavedPart
from monitor.engine.prior import Prior
from monitor.engine.results import FAULT, RISK, Steps
from rules.site import Site

_EARLY_REVIEWS = (1, 2, 4, 8, 16, 32)  # steps after the first, so that the prior gives way quickly


@dataclass(frozen=True)
class Forecast:
    """Arrays are (horizons, assets), and NaN where the state is unknown."""

    fault_within: Floats
    low: Floats  # the ends of the 90 % interval
    high: Floats
    skill: Floats  # the running Brier skill against the base rate; NaN until there is enough to score


class Forecaster(SavedPart):
    """Its `meters` outlive a change of limits, so the engine saves them by themselves."""

    KEEPS = ("began", "next_step", "delays")

    def __init__(self, site: Site, hierarchy: Hierarchy, prior: Prior) -> None:
        self._site = site
        self._prior = prior
        self.meters = AnalogSensors(site)
        self.delays = DelayForecast(site)
        is_meter = np.zeros(len(site.assets), bool)
        is_meter[self.meters.sensors] = True
        self._can_fail = np.array([bool(sensor.fault) for sensor in site.sensors])
        self._kinds = AssetKinds(
            switches=np.flatnonzero(~is_meter[: len(site.sensors)]),
            faultless=np.flatnonzero(~self._can_fail),
            is_meter=is_meter,
            has_mean_times=prior.stated.sum(axis=(1, 2)) > 0,
            levels=[GroupGuesser(hierarchy, level) for level in hierarchy.levels],
        )
        untaught = self._chains(np.zeros((len(site.assets), 3, 3), np.int64)).fault_within
        self._horizons = [
            HorizonForecaster(length, self._kinds, chain)
            for length, chain in zip(site.horizon_steps, untaught, strict=True)
        ]
        self._shortest_first: list[int] = np.argsort(site.horizon_steps).tolist()
        self._skill: Floats | None = None  # kept until the next step closes
        self.is_sudden: Bools = np.zeros((0, len(site.assets)), bool)  # for the steps that closed last
        self.began = -1  # the first step
        self.next_step = -1

    def named_parts(self) -> dict[str, SavedPart]:
        return {str(horizon.length): horizon for horizon in self._horizons}

    def close(
        self, steps: Steps, counts: Ints, transitions: Ints, of_sensors: Floats | None = None
    ) -> Floats:
        """(horizons, steps, assets). `counts` are those from before the steps added their `transitions`.

        Where the sensors stand for assets that were forecast elsewhere, `of_sensors` gives those forecasts.
        """
        if self.began < 0:
            self.began = steps.first
        if steps.first != self.next_step:
            self.meters.tracker.skip_steps()
        self.next_step = steps.first + len(steps)
        self._skill = None

        ends = np.arange(steps.first + 1, self.next_step + 1) * self._site.step
        guesses = self.meters.follow(steps)
        situations = self._situations(steps, guesses, self.delays.follow(ends, steps.due, steps.learnable))
        self.is_sudden = np.zeros(steps.state.shape, bool)
        self.is_sudden[:, self.meters.sensors] = guesses[self._site.alarm_horizon].is_sudden
        due, chains = self._reviews(steps, counts, transitions)
        plain = None
        if self._site.model == "chain":
            plain = from_state(self._chains(counts_by_step(counts, transitions)).fault_within, steps.state)

        result = np.zeros((len(self._horizons), *steps.state.shape))
        shorter = result[0]
        for at in self._shortest_first:  # a longer wait cannot make a fault less likely
            situation = situations[at]
            np.fmax(situation.least, shorter, out=situation.least)
            if of_sensors is not None:
                situation.least[:, : of_sensors.shape[2]] = of_sensors[at]
                situation = replace(situation, most=of_sensors[at].astype(np.float32))
            reviews = dict(zip(due, chains[at], strict=True))
            answer = None if plain is None else plain[at]
            result[at] = self._horizons[at].close(steps.first, situation, steps.learnable, reviews, answer)
            shorter = result[at]
        return result

    def now(self, chains: Chains, step: Steps, clock: int) -> tuple[Forecast, Callable[[], Outlook]]:
        """As if the open step closed now. `step` has the one row of how every asset stands.

        The outlook is worked out only if it is called for, from copies, so any thread may do that later.
        """
        state = step.state[0]
        guesses, tables = self.meters.peek(step.first, step.value[0])
        waiting = self.delays.follow(np.array([clock]), step.due, step.learnable, learns=False)
        if self._site.model == "chain":
            within = from_state(chains.fault_within, state)
            low, high = interval(within, from_state(chains.trials, state))
            low[:, state == FAULT] = 1
        else:
            situations = self._situations(step, guesses, waiting)
            within, low, high = np.zeros((3, len(self._horizons), len(state)))
            shorter = within[0]
            for at in self._shortest_first:
                np.fmax(situations[at].least, shorter, out=situations[at].least)
                within[at], low[at], high[at] = self._horizons[at].now(situations[at])
                shorter = within[at]
        if self._skill is None:
            self._skill = np.array([horizon.record.skill() for horizon in self._horizons])
        outlook = partial(
            outlook_of,
            self._site,
            self.meters,
            [table.copy() for table in tables],
            within,
            step.due[0] - clock,
            state,
        )
        return Forecast(within, low, high, self._skill), outlook

    def _situations(self, steps: Steps, guesses: list[MeterGuess], waiting: Floats) -> list[Situation]:
        meters = self.meters.sensors
        switches = self._kinds.switches
        band, row = np.zeros((2, *steps.value.shape), np.int8)
        band[:, meters] = band_of_margin(self.meters.margins(steps.value))
        at_risk = steps.end_state[:, switches] == RISK
        band[:, switches], row[:, switches] = cell_of_switch(
            steps.age[:, switches], steps.on[:, switches], at_risk
        )
        most = np.broadcast_to(self._can_fail.astype(np.float32), band.shape)

        situations = []
        for of_meters, of_delays in zip(guesses, waiting, strict=True):
            situation = Situation(
                steps.state,
                np.empty(band.shape, np.float32),
                band,
                row.copy(),
                np.zeros(steps.state.shape, np.float32),
                most,
                np.zeros(steps.state.shape, bool),
            )
            situation.guess[:, meters] = never_certain(of_meters.probability)
            situation.row[:, meters] = of_meters.direction
            situation.is_restarted[:, meters] = of_meters.is_restarted
            situation.least[:, self.delays.sensors] = of_delays
            situations.append(situation)
        return situations

    def _reviews(self, steps: Steps, counts: Ints, transitions: Ints) -> tuple[list[int], Floats]:
        """The steps that a review comes before, and (horizons, those, assets, states) of the chain then."""
        early = {self.began + delay - steps.first for delay in _EARLY_REVIEWS}
        regular = range(-steps.first % REVIEW_EVERY, len(steps), REVIEW_EVERY)
        due = sorted({*regular, *(step for step in early if 0 <= step < len(steps))})
        if not due:
            return due, np.empty((len(self._horizons), 0))
        added = [count_transitions(transitions[start:stop]) for start, stop in pairwise([0, *due])]
        return due, self._chains(counts + np.cumsum(added, axis=0)).fault_within

    def _chains(self, counts: Ints) -> Chains:
        return Chains(self._prior, counts, self._site.horizon_steps)
