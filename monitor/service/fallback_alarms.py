"""Which alarms the fallback's copy of the engine has told of, so that the engine does not repeat them."""

from collections.abc import Iterator

import numpy as np

from monitor.engine.results import AlarmEvent, AlarmEvents, AlarmKind
from rules.site import Site
from rules.times import SECOND

_HAZARDS = AlarmKind.FAULT, AlarmKind.RISK, AlarmKind.OUT_OF_RANGE


class FallbackAlarms:
    def __init__(self, site: Site) -> None:
        self._slack = site.lateness + SECOND  # between the times that the two engines give to one alarm
        self._raised_at = np.full((len(site.assets), len(AlarmKind)), -1)  # 0 if it told only of an end
        self._untold: list[AlarmEvents] = []

    def note(self, events: AlarmEvents) -> None:
        """Take the copy's."""
        raised_at = np.where(events.event == AlarmEvent.RAISED, events.time, 0)
        np.maximum.at(self._raised_at, (events.asset, events.kind), raised_at)

    def not_repeated(self, events: AlarmEvents, until: int) -> AlarmEvents:
        """Take the engine's. The copy speaks for an alarm that it has told of, up to `until`."""
        raised_at = self._raised_at[events.asset, events.kind]
        is_left_to_the_copy = (raised_at >= 0) & (events.time <= until)
        is_hazard = (events.event == AlarmEvent.RAISED) & np.isin(events.kind, _HAZARDS)
        self._untold.append(events[is_left_to_the_copy & is_hazard & (events.time > raised_at + self._slack)])
        return events[~is_left_to_the_copy]

    def take_untold(self, standing: AlarmEvents, now: int) -> Iterator[AlarmEvents]:
        """The raising and the end of each alarm that came and went while the copy could not hear."""
        untold = AlarmEvents.join(self._untold)
        self._untold = []
        stands = set(zip(standing.asset.tolist(), standing.kind.tolist(), strict=True))
        for asset, time, kind, event, value in zip(*(c.tolist() for c in untold.columns()), strict=True):
            if (asset, kind) not in stands:
                rows = [(asset, time, kind, event, value), (asset, now, kind, AlarmEvent.CLEARED, value)]
                yield AlarmEvents.from_tuples(rows)
