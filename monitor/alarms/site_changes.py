"""What a change to the site file means for the alarms that stand. It never counts as good news."""

import math

from msgspec.structs import replace

from monitor.alarms import wording
from monitor.alarms.causes import assets_beneath, groups_above
from monitor.alarms.records import OWN_ALARMS, PROBABILITY_KINDS, Alarm
from rules.assets import Asset, Sensor
from rules.site import Site
from rules.times import NEVER

_MAY_STAND = "The cause may still stand."


def carry_over(alarm: Alarm, old: Site, new: Site) -> Alarm:
    """The alarm with the priority that it has under the new site, and marked if its limits have changed."""
    if alarm.kind in OWN_ALARMS:
        return replace(alarm, priority=wording.own_alarm(new, alarm.kind, "", 0).priority)
    if alarm.sensors:
        return replace(alarm, is_effect=True)
    if alarm.asset not in new.index:
        return replace(alarm, is_gas=False)
    asset = new.assets[new.index[alarm.asset]]
    has_changed = (
        old is not new
        and alarm.is_active
        and alarm.kind != "lost"  # whatever the limits are, only a good reading ends that
        and _definition(old, alarm) != _definition(new, alarm)
    )
    return replace(wording.classified(new, asset, alarm), is_redefined=alarm.is_redefined or has_changed)


def why_withdrawn(alarm: Alarm, old: Site, new: Site) -> str:
    """For an alarm that the engine no longer holds, although no reading has cleared it."""
    if alarm.asset in new.index and not alarm.sensors:
        if alarm.is_redefined:
            return why_redefined(new, new.index[alarm.asset], math.nan)
        return f"The monitor no longer follows it, but no reading has cleared it. {_MAY_STAND}"
    if alarm.asset in old.index:
        was = _without_labels(old.assets[old.index[alarm.asset]])
        added = (asset for asset in new.assets if asset.id not in old.index)
        alike = [asset.id for asset in added if _without_labels(asset) == was]
        if len(alike) == 1:
            return f'It seems to have been renamed "{alike[0]}" in the site file. {_MAY_STAND}'
    return f"It was removed from the site file, or renamed. {_MAY_STAND}"


def why_redefined(site: Site, position: int, reading: float) -> str:
    reason = "Its limits, its source or its group were changed in the site file while the alarm stood."
    if math.isnan(reading):
        return f"{reason} {_MAY_STAND}"
    return f"{reason} It reads {wording.amount(site.sensors[position], reading)}."


def _definition(site: Site, alarm: Alarm) -> object:
    """All in the site file that decides whether the alarm stands."""
    if alarm.asset not in site.index:
        return None
    assets = [_without_labels(asset) for asset in assets_beneath(site, alarm.asset)]
    spares = [(group.need, group.members) for group in groups_above(site, alarm.asset) if group.need]
    if alarm.kind not in PROBABILITY_KINDS:
        return assets, spares
    thresholds = replace(site.alarms, topic=None, webhook=None, webhook_env=None, webhook_file=None)
    return assets, spares, thresholds, site.step, site.horizons


def _without_labels(asset: Asset) -> Asset:
    """Without the keys that have no bearing on whether a reading is a risk or a fault."""
    asset = replace(asset, id="", description="", action="", risk_action="", priority=None, depends_on=())
    asset = replace(asset, position=None, mtbf=None, mttr=None)
    if isinstance(asset, Sensor):
        return replace(
            asset, preset=None, unconfirmed=False, stale_after=NEVER, frozen_after=None, column=None
        )
    return asset
