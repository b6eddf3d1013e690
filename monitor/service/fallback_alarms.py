"""Which alarms the fallback's copy of the engine has told of, so that the engine does not repeat them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from monitor.engine.results import AlarmEvent, AlarmEvents, AlarmKind
from rules.conditions import Condition
from rules.site import Site
from rules.times import SECOND

_HAZARDS = AlarmKind.FAULT, AlarmKind.RISK, AlarmKind.OUT_OF_RANGE


class FallbackAlarms:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._slack = site.lateness + SECOND  # between the times that the two engines give to one alarm
        self._raised_at = np.full((len(site.assets), len(AlarmKind)), -1)  # 0 if it told only of an end
        self._limits_told: dict[int, set[Condition]] = defaultdict(set)
        self._untold: list[AlarmEvents] = []

    def note(self, events: AlarmEvents) -> None:
        """Take the copy's."""
        raised_at = np.where(events.event == AlarmEvent.RAISED, events.time, 0)
        np.maximum.at(self._raised_at, (events.asset, events.kind), raised_at)
        for _, asset, limits in self._faults(events):
            self._limits_told[asset] |= limits

    def not_repeated(self, events: AlarmEvents, until: int) -> AlarmEvents:
        """Take the engine's. The copy speaks for an alarm that it has told of, up to `until`."""
        raised_at = self._raised_at[events.asset, events.kind]
        is_left_to_the_copy = (raised_at >= 0) & (events.time <= until)
        is_hazard = (events.event == AlarmEvent.RAISED) & np.isin(events.kind, _HAZARDS)
        is_another = events.time > raised_at + self._slack
        for row, asset, limits in self._faults(events):
            is_another[row] |= not limits <= self._limits_told[asset]
        self._untold.append(events[is_left_to_the_copy & is_hazard & is_another])
        return events[~is_left_to_the_copy]

    def take_untold(
        self, standing: AlarmEvents, active: Mapping[tuple[str, str], float], now: int
    ) -> Iterator[AlarmEvents]:
        """The raising and the end of each alarm that came and went while the copy could not hear.

        `active` has the reading behind each alarm in the list. One for another limit is raised again after.
        """
        untold = AlarmEvents.join(self._untold)
        self._untold = []
        stands = {(asset, kind): value for asset, _, kind, _, value in _rows(standing)}
        for asset, time, kind, event, value in _rows(untold):
            listed = active.get((self._site.assets[asset].id, str(AlarmKind(kind))))
            present = [each for each in (listed, stands.get((asset, kind))) if each is not None]
            limits = self._limits_met(asset, kind, value)
            if any(limits <= self._limits_met(asset, kind, each) for each in present):
                continue
            raised = asset, time, kind, event, value
            if listed is None:
                rows = [raised, (asset, now, kind, AlarmEvent.CLEARED, value)]
            else:
                withdrawn = asset, now, kind, AlarmEvent.WITHDRAWN, value
                rows = [withdrawn, raised, withdrawn, (asset, now, kind, event, listed)]
            for row in rows:
                yield AlarmEvents.from_tuples([row])

    def _faults(self, events: AlarmEvents) -> Iterator[tuple[int, int, set[Condition]]]:
        """The row, the asset and the limits of each fault that is raised."""
        for row in np.flatnonzero((events.event == AlarmEvent.RAISED) & (events.kind == AlarmKind.FAULT)):
            asset = int(events.asset[row])
            yield int(row), asset, self._limits_met(asset, AlarmKind.FAULT, events.value[row])

    def _limits_met(self, asset: int, kind: int, value: float) -> set[Condition]:
        if kind != AlarmKind.FAULT or asset >= len(self._site.sensors):
            return set()
        return {limit for limit in self._site.sensors[asset].fault if limit.met_by(value)}


def _rows(events: AlarmEvents) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in events.columns()), strict=True)
