"""What an alarm says: what, where, why, and what to do."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from monitor.alarms.causes import is_effect
from monitor.alarms.priorities import alarm_priority
from monitor.alarms.records import FAULT_KINDS, OWN_ALARMS, PROBABILITY_KINDS, Alarm
from monitor.engine.forecast.outlook import Outlook, Reason
from rules.assets import Asset, Group, Sensor
from rules.conditions import Condition
from rules.site import SITE, Site
from rules.times import NEVER, format_duration, roughly
from rules.unconfirmed import is_unconfirmed

_COMPARISONS = {
    "<": "below ",
    "<=": "at or below ",
    ">": "above ",
    ">=": "at or above ",
    "==": "",
    "!=": "other than ",
}
_ACTIONS = {
    "fault": "Have it checked now, and follow the ventilation plan.",
    "out_of_range": "Treat it as a fault until the sensor is shown to be wrong. Follow the ventilation plan.",
    "lost": "Check the sensor and its link. Until it is back, do not take it to be normal.",
    "high_probability": "Have it checked before it fails.",
    "risk": "Find the cause before it becomes a fault.",
    "rising_probability": "Look at its trend, and plan a check.",
}
_GAS_ACTION = "Withdraw people from the area, and follow the ventilation plan."
_MOST_NAMED = 4  # sensors, in the words of a gateway's alarm


def asset_alarm(site: Site, asset: Asset, kind: str, since: int, value: float, reading: float) -> Alarm:
    """`value` is the reading or the probability that raised it. `reading` is the latest, or NaN."""
    if isinstance(asset, Group):
        what, why = _of_group(asset, kind)
    else:
        assert isinstance(asset, Sensor)
        what, why = _of_sensor(site, asset, kind, value, reading)
    alarm = Alarm(
        asset=asset.id,
        kind=kind,
        since=since,
        what=what,
        where=_place(site, asset),
        why=why,
        action=_action(asset, kind),
        value=value if math.isfinite(value) and kind not in PROBABILITY_KINDS else None,
    )
    return classified(site, asset, alarm)


def classified(site: Site, asset: Asset, alarm: Alarm) -> Alarm:
    """The alarm with all that the site file decides about it, but for its words."""
    return replace(
        alarm,
        priority=alarm_priority(site, asset, alarm.kind),
        is_gas=is_gas(asset, alarm.kind),
        is_effect=is_effect(asset, alarm),
        hazard=_hazard(asset, alarm),
    )


def limits_met(asset: Asset, alarm: Alarm) -> list[Condition]:
    """Those of the alarm's own kind that its value meets."""
    if not isinstance(asset, Sensor) or alarm.value is None:
        return []
    conditions = {"fault": asset.fault, "risk": asset.risk}.get(alarm.kind, ())
    return [condition for condition in conditions if condition.met_by(alarm.value)]


def _hazard(asset: Asset, alarm: Alarm) -> str:
    """Where the site file does not say what a sensor measures, its hazard is taken to be one of a kind."""
    if alarm.kind == "lost" or alarm.kind in PROBABILITY_KINDS:
        return "lost" if alarm.kind == "lost" else "forecast"
    if not isinstance(asset, Sensor):
        return f"{alarm.kind} of the group {asset.id}"
    is_plain = asset.kind in ("airflow", "door", "insulation")
    measures = asset.kind if is_plain else asset.preset or asset.id
    sides = sorted({condition.side for condition in limits_met(asset, alarm)})
    return f"{alarm.kind} of {measures} {sides}"


def with_outlook(alarm: Alarm, outlook: Outlook) -> Alarm:
    """A probability alarm that also gives the reason, the time to the limit and the expected worst value."""
    site = outlook.site
    position = site.index[alarm.asset]
    sensor = site.sensors[position]
    what = alarm.what
    sentences = [alarm.why]
    seconds = float(outlook.seconds_to_limit[position])
    if outlook.cause[position] not in (Reason.NONE, Reason.NO_SIGN):
        what += f": {outlook.reason(position)}"
        sentences.append(f"Reason: {outlook.reason(position)}.")
    if outlook.cause[position] == Reason.TREND and seconds > 0:
        sentences.append(f"At this rate it reaches the limit in about {roughly(seconds)}.")
    figures = [
        float(each[site.alarm_horizon, position]) for each in (outlook.worst, outlook.low, outlook.high)
    ]
    if all(map(math.isfinite, figures)):
        worst, low, high = (f"{float(f'{figure:.3g}'):g} {sensor.unit}".strip() for figure in figures)
        horizon = site.horizons[site.alarm_horizon]
        sentences.append(
            f"The worst value expected within {horizon} is {worst} (90 % range: {low} to {high})."
        )
    return replace(alarm, what=what, why=_sentences(*sentences))


def gateway_alarm(site: Site, name: str, label: str, sensors: Sequence[Sensor], since: int) -> Alarm:
    """`label` is what to call it, such as "Gateway box-7"."""
    named = ", ".join(sensor.id for sensor in sensors[:_MOST_NAMED])
    if len(sensors) > _MOST_NAMED:
        named += f" and {len(sensors) - _MOST_NAMED} more"
    shared = _path(site, sensors[0].id)
    for sensor in sensors:
        path = _path(site, sensor.id)
        shared = [group for group in shared if group in path]
    return Alarm(
        asset=name,
        kind="lost",
        since=since,
        what=f"{label} is lost, with its {len(sensors)} sensors",
        where=" / ".join([site.name, *shared]),
        why=f"No good reading comes from any of them: {named}.",
        action="Check its power and its link. Until it is back, do not take its sensors to be normal.",
        priority="high",
        hazard="lost gateway",
        is_effect=True,
        sensors=tuple(sensor.id for sensor in sensors),
    )


def own_alarm(site: Site, kind: str, why: str, since: int) -> Alarm:
    return Alarm(
        asset=SITE,
        kind=kind,
        since=since,
        what=OWN_ALARMS[kind],
        where=site.name,
        why=why,
        action="Call whoever looks after the monitor.",
        priority="critical" if kind == "blind" else "high",
        hazard=kind,
    )


def is_gas(asset: Asset, kind: str) -> bool:
    return isinstance(asset, Sensor) and asset.kind == "gas" and kind != "lost"


def amount(sensor: Sensor, value: float) -> str:
    """A value with its unit, or the word that stands for it."""
    words = (f'"{word}"' for word, number in sensor.values.items() if number == value)
    return next(words, f"{value:.6g} {sensor.unit}".strip())


def name_of(asset: Asset) -> str:
    """Its description, unless it has none or that is only the note that release 0.1.0 put in a draft."""
    if not asset.description or asset.description.startswith("DRAFT:"):
        return asset.id
    return asset.description


def _action(asset: Asset, kind: str) -> str:
    if kind == "lost":
        return _ACTIONS[kind]
    if kind == "fault" and is_gas(asset, kind):
        return asset.action or _GAS_ACTION
    if kind in FAULT_KINDS:
        return asset.action or _ACTIONS[kind]
    return asset.risk_action or asset.action or _ACTIONS[kind]


def _of_sensor(site: Site, sensor: Sensor, kind: str, value: float, reading: float) -> tuple[str, str]:
    if kind == "lost":
        return _of_lost_sensor(sensor)
    if kind == "out_of_range":
        return _of_range(sensor, value)
    if kind in PROBABILITY_KINDS:
        return _of_forecast(site, sensor, kind, value, reading)
    conditions = sensor.fault if kind == "fault" else sensor.risk
    met = [condition for condition in conditions if condition.met_by(value)]
    why = _sentences(_reads(sensor, value, "read"), _limits(sensor, kind, met or conditions))
    if is_unconfirmed(sensor):
        why += " Nobody has confirmed this limit."
    if not met or math.isnan(value):
        return f"{name_of(sensor)} is {'in fault' if kind == 'fault' else 'at risk'}", why
    soonest_and_furthest = min(met, key=lambda condition: (condition.delay, abs(value - condition.limit)))
    return _headline(sensor, kind, value, soonest_and_furthest), why


def _headline(sensor: Sensor, kind: str, value: float, condition: Condition) -> str:
    """Such as "West face: methane 1.6 %, over the limit of 1.5 %"."""
    held = f" for {format_duration(condition.delay)}" if condition.delay else ""
    if not condition.side:
        verb = "has read" if held else "reads"
        return f"{name_of(sensor)} {verb} {amount(sensor, value)}{held}"
    side = "over" if condition.side > 0 else "under"
    if value == condition.limit:
        side = "at"
    limit = "limit" if kind == "fault" else "risk limit"
    return f"{_with_value(sensor, value)}, {side} the {limit} of {amount(sensor, condition.limit)}{held}"


def _with_value(sensor: Sensor, value: float) -> str:
    name = name_of(sensor)
    separator = " " if ":" in name else ": "
    return f"{name}{separator}{amount(sensor, value)}"


def _of_lost_sensor(sensor: Sensor) -> tuple[str, str]:
    silence = "not been heard"
    if sensor.stale_after != NEVER:
        silence = f"sent nothing for {format_duration(sensor.stale_after)}"
    why = f"It has {silence}, or its last reading was bad."
    if sensor.frozen_after:
        why += f" Or its value has not changed for {format_duration(sensor.frozen_after)}."
    return f"{name_of(sensor)} is lost", why


def _of_range(sensor: Sensor, value: float) -> tuple[str, str]:
    what = f"{name_of(sensor)} is beyond the sensor's range"
    if math.isfinite(value):
        what = f"{_with_value(sensor, value)}, beyond the sensor's range"
    ends = sensor.valid or sensor.milliamps
    span = f"Its range is {ends[0]:.6g} to {ends[1]:.6g} {sensor.unit}".strip() + "." if ends else ""
    caution = "The true value may be worse."
    return what, _sentences(
        _reads(sensor, value, "read"), span, caution, _limits(sensor, "fault", sensor.fault)
    )


def _of_forecast(
    site: Site, sensor: Sensor, kind: str, probability: float, reading: float
) -> tuple[str, str]:
    horizon = site.horizons[site.alarm_horizon]
    verb = "is likely to" if kind == "high_probability" else "may"
    what = f"{name_of(sensor)} {verb} reach its limit within {horizon}"
    chance = f"The chance of a fault within {horizon} reached {probability:.0%}"
    if kind == "rising_probability" and site.alarms.warn is None:
        chance += f", at least {site.alarms.rise:g} times its usual level"
    limits = _limits(sensor, "fault", sensor.fault)
    return what, _sentences(f"{chance}.", _reads(sensor, reading, "reads"), limits)


def _of_group(group: Group, kind: str) -> tuple[str, str]:
    name = name_of(group)
    needed = group.need or len(group.members)
    needs = f"It needs {needed} of its {len(group.members)} members"
    if kind != "fault":
        if group.last_spare_is_risk:
            return f"{name}: at risk", f"{needs}, and it has no spare left, or one that it needs is at risk."
        return f"{name}: at risk", f"{needs}, and one is at risk."
    if not group.need:
        return f"{name}: all doors are open", "All its doors are open, so the air can pass through."
    if group.airlock:
        return f"{name}: in fault", f"All its doors are open; or: {needs}, and fewer are working."
    shortfall = "none is working" if needed == 1 else f"fewer than {needed} are working"
    return f"{name}: {shortfall}", f"{needs}, and fewer are working."


def _sentences(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _reads(sensor: Sensor, value: float, verb: str) -> str:
    return f"It {verb} {amount(sensor, value)}." if math.isfinite(value) else ""


def _limits(sensor: Sensor, state: str, conditions: Sequence[Condition]) -> str:
    if not conditions:
        return ""
    limits = []
    for condition in conditions:
        held = f" for {format_duration(condition.delay)}" if condition.delay else ""
        limits.append(f"{_COMPARISONS[condition.operator]}{amount(sensor, condition.limit)}{held}")
    of = "" if conditions[0].side else "of "
    return f"A {state} is a reading {of}{' or '.join(limits)}."


def _place(site: Site, asset: Asset) -> str:
    """Such as "north / east (fan-1)". The id is added when the headline has the description in its place."""
    place = " / ".join([site.name, *_path(site, asset.id)])
    return place if name_of(asset) == asset.id else f"{place} ({asset.id})"


def _path(site: Site, name: str) -> list[str]:
    """The groups around an asset, the outermost first, by each one's first group."""
    path: list[str] = []
    while site.parents[name] and site.parents[name][0] != SITE:
        name = site.parents[name][0]
        path.insert(0, name)
    return path
