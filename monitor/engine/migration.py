"""Decides which saved state is still valid after the site file changes."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from monitor.engine.arrays import Ints
from rules.assets import Asset, Group, Sensor
from rules.sensor_parts import levels_of, scaling_of, source_of
from rules.site import Site


@dataclass(frozen=True)
class StateMigration:
    """Each array gives an asset's position in the old site, or -1 if it does not inherit that much."""

    namesake: Ints  # the same id: its alarms carry on
    sensor: Ints  # the same id, or a new id on the source of one that is gone: its conditions carry on
    reading: Ints  # and its values mean the same: its last reading holds
    signal: (
        Ints  # the same id, and its unit and the step are the same: the forecaster keeps its running figures
    )
    state: Ints  # and its values and states mean the same: its timers carry on
    learning: Ints  # and its steps: it keeps all that it has learned


def plan_migration(old: Site, new: Site) -> StateMigration:
    def where(same: Callable[[Asset, Asset], bool]) -> Ints:
        found = (old.index.get(asset.id, -1) for asset in new.assets)
        pairs = zip(found, new.assets, strict=True)
        return np.array([at if at >= 0 and same(old.assets[at], asset) else -1 for at, asset in pairs])

    old_switches, new_switches = ({sensor.live for sensor in site.sensors} for site in (old, new))
    state = where(lambda was, now: _meaning(was, old_switches) == _meaning(now, new_switches))
    for group in new.groups:  # members come first, so a change is passed all the way up
        if any(state[new.index[member]] < 0 for member in group.members):
            state[new.index[group.id]] = -1
    namesake = where(lambda was, now: type(was) is type(now))
    sensor = _with_renamed(old, new, namesake[: len(new.sensors)])
    pairs = zip(sensor.tolist(), new.sensors, strict=True)
    return StateMigration(
        namesake=namesake,
        sensor=sensor,
        reading=np.array([at if _scale(old.sensors[at]) == _scale(now) else -1 for at, now in pairs]),
        signal=where(
            lambda was, now: isinstance(now, Sensor) and _unit(was) == _unit(now) and old.step == new.step
        ),
        state=state,
        learning=state if old.step == new.step else np.full(len(state), -1),
    )


def _with_renamed(old: Site, new: Site, namesake: Ints) -> Ints:
    """Rule 13. Sensors that share a source tell their readings apart by id, so none of those is renamed."""
    found = namesake.copy()
    if (found >= 0).all():
        return found
    old_sources, new_sources = ([source_of(site, each) for each in site.sensors] for site in (old, new))
    uses = Counter(old_sources) + Counter(new_sources)
    gone = {source: at for at, source in enumerate(old_sources) if old.sensors[at].id not in new.index}
    for row in np.flatnonzero(found < 0).tolist():
        if uses[new_sources[row]] == 2:
            found[row] = gone.get(new_sources[row], -1)
    return found


def _scale(asset: Asset) -> Hashable:
    return scaling_of(asset) if isinstance(asset, Sensor) else None


def _unit(asset: Asset) -> Hashable:
    return (asset.scale, asset.offset, asset.milliamps, asset.unit) if isinstance(asset, Sensor) else None


def _meaning(asset: Asset, switches: set[str | None]) -> Hashable:
    """All that decides an asset's states. A description, a topic or a prior can change freely."""
    if isinstance(asset, Group):
        return frozenset(asset.members), asset.need, asset.airlock, asset.last_spare_is_risk
    assert isinstance(asset, Sensor)
    opens = asset.kind == "door", asset.values.get("open"), asset.id in switches
    return _scale(asset), levels_of(asset), asset.deadband, asset.clear_after, asset.stale_after, opens
