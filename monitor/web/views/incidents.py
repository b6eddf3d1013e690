"""Incidents and alarms, as the page lists them. Gas alarms are always listed, and never only counted."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from monitor.alarms.incidents import Incident
from monitor.alarms.records import OWN_ALARMS, PRIORITIES, Alarm, Stage
from monitor.alarms.wording import asset_alarm
from monitor.engine.results import FAULT
from monitor.web.views.alarm_summary import UNSEEN, look_of, one_for_each_asset
from monitor.web.views.asset_tree import LOOK_NAMES, search_words
from monitor.web.views.display import Display, View, amount, moment, page_of
from rules.assets import Sensor
from rules.errors import unknown

ALARM_FILTERS = ("incident", "search", "priority", "stage", "kind")

_MOST_GAS = 120  # sensors in one list; a link leads to the rest
_MOST_NAMED = 3
_STAGES = {
    "all": tuple(Stage),
    "unacknowledged": UNSEEN,
    "acknowledged": (Stage.ACKNOWLEDGED,),
    "returned": (Stage.RETURNED,),
    "shelved": (Stage.SHELVED,),
}


def incident_list(display: Display, offset: int, size: int) -> View:
    """`other_gas` are the standing gas alarms of the incidents that are not on this page."""
    incidents = display.alarms.incidents
    page = page_of(len(incidents), offset, size)
    shown = incidents[page["offset"] : page["offset"] + size]
    shown_ids = {incident.id for incident in shown}
    other_gas = [alarm for alarm in display.worst_gas if alarm.incident not in shown_ids]
    return page | {
        "rows": [incident_view(display, incident) for incident in shown],
        "other_gas": _gas_list(display, other_gas),
    }


def incident_view(display: Display, incident: Incident) -> View:
    lead = leading_alarm(display, incident)
    own = [alarm for alarm in incident.alarms if alarm.asset == lead.asset]
    others = [alarm for alarm in incident.alarms if alarm.asset != lead.asset]
    gas = [alarm for alarm in display.gas_by_incident.get(incident.id, ()) if alarm.asset != lead.asset]
    in_gas_list = {alarm.asset for alarm in gas}
    explained = one_for_each_asset(
        each for each in others if each.is_active and each.asset not in in_gas_list
    )
    return {
        "id": incident.id,
        "revision": incident.revision,
        "priority": incident.priority,
        "stage": incident.stage,
        "since": moment(incident.since),
        "size": len(incident.alarms),
        "has_unseen": any(alarm.stage in UNSEEN for alarm in incident.alarms),
        "lead": alarm_view(display, lead),
        "own_alarms": [alarm_view(display, alarm) for alarm in own],
        "is_one_asset": not others,
        "caused_by": _cause_words(display, incident),
        "is_cause": not lead.explained_by,
        "gas": _gas_list(display, gas),
        "explained": _explained(display, explained),
        "more_urgent": [
            alarm_view(display, alarm) for alarm in explained if alarm.urgency[0] < lead.urgency[0]
        ][:_MOST_NAMED],
    }


def _cause_words(display: Display, incident: Incident) -> str | None:
    """For an incident that is not led by its cause: gas, or what is left after the cause has ended."""
    cause = display.alarms.cause_of(incident)
    if cause:
        return present_wording(display, cause.lead)
    row = display.site.index.get(incident.lead.explained_by)
    if row is None or not incident.is_active or display.look[row] == FAULT:
        return None
    return f"a fault of {display.tree.names[row]}, which has ended"


def leading_alarm(display: Display, incident: Incident) -> Alarm:
    """The cause. But where gas is high in several places for one reason, it is the worst place."""
    gas = display.gas_by_incident.get(incident.id)
    return gas[0] if gas and incident.lead.is_gas else incident.lead


def present_wording(display: Display, alarm: Alarm) -> str:
    """The alarm's headline, with the present reading. An alarm outlasts its cause, and its sensor."""
    sensor = _sensor_of(display, alarm)
    if sensor is None or alarm.kind not in ("fault", "risk") or not alarm.is_active:
        return alarm.what
    value = float(display.snapshot.value[display.site.index[alarm.asset]])
    conditions = sensor.fault if alarm.kind == "fault" else sensor.risk
    if math.isnan(value) or not any(condition.met_by(value) for condition in conditions):
        return f"{alarm.what} (now {amount(sensor, value) or 'unknown'})"
    return asset_alarm(display.site, sensor, alarm.kind, alarm.since, value, value).what


def alarm_view(display: Display, alarm: Alarm) -> View:
    row = None if alarm.kind in OWN_ALARMS else display.site.index.get(alarm.asset)
    is_sensor = row is not None and bool(display.tree.is_sensor[row])
    cause = display.alarms.explanation_of(alarm)
    is_protected = display.site.operators.protect_critical and alarm.priority == "critical"
    return {
        "asset": alarm.asset,
        "kind": alarm.kind,
        "revision": alarm.revision,
        "look": "blind" if alarm.kind == "blind" else LOOK_NAMES[look_of(alarm)],
        "priority": alarm.priority,
        "stage": alarm.stage,
        "active": alarm.is_active,
        "what": present_wording(display, alarm),
        "where": alarm.where.removeprefix(f"{display.site.name} / "),
        "why": alarm.why,
        "action": alarm.action,
        "cause": cause and {"what": cause.what, "action": cause.action},
        "is_gas": alarm.is_gas,
        "since": moment(alarm.since),
        "ended": moment(alarm.ended or 0),
        "shelved_until": moment(alarm.shelved_until or 0),
        "is_own": alarm.kind in OWN_ALARMS,
        "is_sensor": is_sensor,
        "may_shelve": not is_protected,
        "now": None if row is None else display.row(row),
    }


def alarm_list(display: Display, filters: Mapping[str, str], offset: int, size: int) -> View:
    """The alarms that pass the filters, one in each row, in the order of their incidents."""
    stage = filters.get("stage") or "all"
    if stage not in _STAGES:
        raise unknown("stage", stage, _STAGES)
    priority = filters.get("priority")
    if priority and priority not in PRIORITIES:
        raise unknown("priority", priority, PRIORITIES)
    kind = filters.get("kind")
    words = search_words(filters.get("search", ""))

    def passes(alarm: Alarm) -> bool:
        if alarm.stage not in _STAGES[stage] or (priority and alarm.priority != priority):
            return False
        if kind and not (alarm.is_gas if kind == "gas" else LOOK_NAMES[look_of(alarm)] == kind):
            return False
        return all(word in f"{alarm.asset} {alarm.what} {alarm.where}".casefold() for word in words)

    wanted = filters.get("incident")
    incidents = [incident for incident in display.alarms.incidents if not wanted or incident.id == wanted]
    found = [alarm for incident in incidents for alarm in incident.alarms if passes(alarm)]
    page = page_of(len(found), offset, size)
    return page | {
        "rows": [alarm_view(display, alarm) for alarm in found[page["offset"] : page["offset"] + size]],
        "incident": incident_view(display, incidents[0]) if wanted and incidents else None,
    }


def _sensor_of(display: Display, alarm: Alarm) -> Sensor | None:
    row = display.site.index.get(alarm.asset)
    return display.site.sensors[row] if row is not None and display.tree.is_sensor[row] else None


def _gas_list(display: Display, alarms: Sequence[Alarm]) -> View:
    def line(alarm: Alarm) -> View:
        sensor = _sensor_of(display, alarm)
        if sensor is None:  # it has left the site file
            return {"id": alarm.asset, "name": alarm.asset, "look": LOOK_NAMES[look_of(alarm)]}
        row = display.site.index[alarm.asset]
        return display.named(row) | {
            "look": LOOK_NAMES[look_of(alarm)],
            "value": display.reading(row),
            "raised_by": None if alarm.value is None else amount(sensor, alarm.value),
        }

    return {"total": len(alarms), "rows": [line(alarm) for alarm in alarms[:_MOST_GAS]]}


def _explained(display: Display, alarms: Sequence[Alarm]) -> View:
    """How many other assets alarm because of the cause, what they measure, and in which zones."""
    rows = [display.site.index[alarm.asset] for alarm in alarms if alarm.asset in display.site.index]
    return {"total": len(alarms), **spread_of(display, rows)}


def spread_of(display: Display, rows: Sequence[int]) -> View:
    """What some assets measure, with a count for each, and the zones that they are in."""
    tree = display.tree
    kinds = {"airflow": "airflow", "door": "door", "fan": "fan signal", "gas": "gas sensor"}

    def quantity(row: int) -> str:
        _, colon, last = tree.names[row].rpartition(": ")
        if colon or len(rows) <= _MOST_NAMED:
            return last
        return kinds.get(display.site.sensors[row].kind, "other") if tree.is_sensor[row] else "group"

    zones = [zone for zone in dict.fromkeys(tree.zone_of[rows].tolist()) if zone != len(tree.names) - 1]
    return {
        "quantities": Counter(map(quantity, rows)).most_common(_MOST_NAMED + 1),
        "zone_count": len(zones),
        "zones": [tree.names[zone] for zone in zones[:_MOST_NAMED]],
    }
