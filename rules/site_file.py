"""Reads a site file into a `Site`, checking everything that one part of it says about another."""

import graphlib
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from msgspec.structs import replace

from rules import limits
from rules.assets import Gateway, Sensor
from rules.branches import read_branches
from rules.connections import read_settings
from rules.errors import InputError, located, unknown
from rules.fields import read_record
from rules.groups import arrange, chain_text, read_group
from rules.notify import Operators, channels, read_notify
from rules.plan import Plan
from rules.sensors import SensorReader, read_sensor_table
from rules.settings import (
    Alarms,
    Branch,
    InfluxDb,
    Maintenance,
    MetricSettings,
    Mqtt,
    Network,
    Pushgateway,
    Storage,
    Table,
    Web,
)
from rules.site import SITE, Site
from rules.tables import decode, read_bytes
from rules.times import MILLISECOND, NEVER, YEAR, format_duration, parse_duration, to_instant

T = TypeVar("T")

MOST_SENSORS = limits.SENSORS.most
_DEFAULT_HORIZONS = (10, 60)  # steps

_SETTINGS: Mapping[str, type[Table]] = {
    "mqtt": Mqtt,
    "influxdb": InfluxDb,
    "pushgateway": Pushgateway,
    "web": Web,
    "store": Storage,
    "alarms": Alarms,
    "metrics": MetricSettings,
    "operators": Operators,
    "plan": Plan,
}
_LISTS = {
    "sensor": limits.SENSORS,
    "group": limits.GROUPS,
    "gateway": limits.GATEWAYS,
    "maintenance": limits.WINDOWS,
    "branch": limits.BRANCHES,
    "notify": limits.CHANNELS,
}
_TABLES = ("site", "network", *_LISTS, *_SETTINGS)


def load_site(path: str | PathLike[str]) -> Site:
    """Read and check a site file. Raises `InputError`, naming the place and the cause."""
    with located(path):
        text = decode(read_bytes(Path(path)))
    return parse_site(text, name=str(path), folder=Path(path).parent)


def parse_site(text: str, *, name: str = "site file", folder: Path = Path()) -> Site:
    """As `load_site`, from text. Files that it names are looked for in `folder`."""
    with located(name):
        _count_headers(text)
        try:
            document = tomllib.loads(text)
        except RecursionError:
            raise InputError("is nested too deeply.") from None
        for key in document:
            if key not in _TABLES:
                raise unknown("table", key, _TABLES)
        site = _read_site(document, folder)
        _check_references(site)
        return site


def _count_headers(text: str) -> None:
    """Parsing is the slowest part, so a file with far too many tables is refused before it."""
    headers = Counter(match[1] for match in re.finditer(r"^[ \t]*\[\[ *(\w+) *\]\]", text, re.MULTILINE))
    for key, limit in _LISTS.items():
        limit.check(headers[key])


def _read_site(document: dict[str, Any], folder: Path) -> Site:
    if not isinstance(document.get("site"), dict):
        raise InputError('the table [site] is missing. It needs at least a name, such as name = "north".')
    keys = dict(document["site"])
    sensors = _each(document, "sensor", SensorReader().read)
    table = keys.pop("sensor_table", None)
    if table:
        sensors += read_sensor_table(folder / str(table))
    limits.SENSORS.check(len(sensors))
    groups = _each(document, "group", lambda table: read_group(table, folder))
    limits.MEMBERS.check(sum(len(group.members) for group in groups))
    if not sensors:
        raise InputError('declares 0 sensors. Add [[sensor]] tables, or a "sensor_table".')
    _check_unique("sensor or group", (asset.id for asset in (*sensors, *groups)))
    if any(asset.id == SITE for asset in (*sensors, *groups)):
        raise InputError(f'the id "{SITE}" is taken: it stands for the whole site.')

    parts: dict[str, object] = {"sensors": tuple(sensors), "groups": arrange(groups, sensors)}
    for key, kind in _SETTINGS.items():
        with located(f"[{key}]"):
            absent = key not in document and kind in (InfluxDb, Pushgateway)
            parts[key] = None if absent else read_settings(kind, document.get(key, {}), folder)
    parts["gateways"] = _read_gateways(document, taken={SITE, *(asset.id for asset in (*sensors, *groups))})
    parts["notify"] = tuple(_each(document, "notify", lambda table: read_notify(table, folder)))
    parts["network"] = _read_network(document, folder)
    with located("[site]"):
        site = read_record(Site, keys, maintenance=(), **parts)
        _check_site_keys(site)
    horizons = site.horizons or tuple(format_duration(steps * site.step) for steps in _DEFAULT_HORIZONS)
    windows = _each(document, "maintenance", lambda table: _read_window(table, site.zone))
    return replace(site, horizons=horizons, maintenance=tuple(windows))


def _each(document: dict[str, Any], key: str, read: Callable[[dict[str, Any]], T]) -> list[T]:
    tables = document.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"write each {key} under its own [[{key}]], in double brackets.")
    _LISTS[key].check(len(tables))
    records = []
    for number, table in enumerate(tables, 1):
        with located(f'{key} "{table["id"]}"' if "id" in table else f"{key} number {number}"):
            records.append(read(table))
    return records


def _read_gateways(document: dict[str, Any], taken: set[str]) -> tuple[Gateway, ...]:
    """Alarms are known by an id, so a gateway that has the id of an asset gets "-gateway" added to it."""
    declared = _each(document, "gateway", lambda table: read_record(Gateway, table))
    _check_unique("gateway", (gateway.id for gateway in declared))
    in_use = taken | {gateway.id for gateway in declared}
    gateways = []
    for gateway in declared:
        if not gateway.sensors:
            raise InputError(f'gateway "{gateway.id}": sensors: list one or more sensors or groups.')
        name = gateway.id
        while gateway.id in taken and name in in_use:
            name += "-gateway"
        in_use.add(name)
        gateways.append(replace(gateway, id=name))
    return tuple(gateways)


def _check_site_keys(site: Site) -> None:
    if set(site.name) & set("/+#"):
        raise InputError("name: is part of MQTT topics, so it may hold no /, + or #.")
    try:
        ZoneInfo(site.timezone)
    except (KeyError, ValueError, OSError):
        raise unknown("timezone", site.timezone, available_timezones()) from None
    if not 10 * MILLISECOND <= site.step <= YEAR:
        raise InputError("step: must be from 10ms to 1y.")
    with located("horizons"):
        limits.HORIZONS.check(len(site.horizons))
        spans = [parse_duration(horizon) for horizon in site.horizons]
        for horizon, span in zip(site.horizons, spans, strict=True):
            if not 0 < span < NEVER or span % site.step:
                raise InputError(
                    f'"{horizon}" is not a whole number of steps of {format_duration(site.step)}.'
                )
        if len(set(spans)) < len(spans):
            raise InputError("give each once.")


def _read_window(table: dict[str, Any], zone: ZoneInfo) -> Maintenance:
    keys = dict(table)
    for key in {"start", "end"}.intersection(keys):
        try:
            moment = datetime.fromisoformat(str(keys[key]))
        except ValueError:
            raise InputError(f"{key}: must be a date and time, such as 2027-03-01T06:00:00.") from None
        keys[key] = min(max(to_instant(moment.replace(tzinfo=moment.tzinfo or zone)), 0), NEVER - 1)
    window = read_record(Maintenance, keys)
    if window.end <= window.start:
        raise InputError("must end after it starts.")
    return window


def _read_network(document: dict[str, Any], folder: Path) -> Network | None:
    branches = _each(document, "branch", lambda table: read_record(Branch, table))
    if not branches and "network" not in document:
        return None
    with located("[network]"):
        keys = document.get("network", {})
        table = keys.pop("branch_table", None) if isinstance(keys, dict) else None
        if table:
            branches += read_branches(folder / str(table))
        limits.BRANCHES.check(len(branches))
        network = read_record(Network, keys, branches=tuple(branches))
        if not branches:
            raise InputError('has no branches. Add [[branch]] tables, or a "branch_table".')
    _check_unique("branch", (branch.id for branch in branches))
    return network


def _check_unique(what: str, ids: Iterable[str]) -> None:
    for name, uses in Counter(ids).items():
        if uses > 1:
            raise InputError(f'more than one {what} has the id "{name}".')


def _check_references(site: Site) -> None:
    sensors = {sensor.id: sensor for sensor in site.sensors}
    airflows = {name for name, sensor in sensors.items() if sensor.kind == "airflow"}
    switches = {sensor.live for sensor in site.sensors}
    for sensor in site.sensors:
        with located(f'sensor "{sensor.id}"'):
            _check_sensor(sensor, sensors, is_switch=sensor.id in switches)
    _check_dependencies(site)
    for gateway in site.gateways:
        _check_known(f'gateway "{gateway.id}"', "sensor", gateway.sensors, site.index)
    channels(site.notify)  # refuses two of one name
    for number, window in enumerate(site.maintenance, 1):
        _check_known(f"maintenance number {number}", "asset", window.assets, site.index)
    for branch in site.network.branches if site.network else ():
        _check_known(f'branch "{branch.id}"', "airflow sensor", filter(None, [branch.sensor]), airflows)
    if site.alarms.horizon:
        _check_known("[alarms]", "horizon", [site.alarms.horizon], site.horizons)


def _check_dependencies(site: Site) -> None:
    """In a circle, each alarm would be explained by the next, and none would be shown as the cause."""
    causes = {asset.id: asset.depends_on for asset in site.assets if asset.depends_on}
    for name, depends_on in causes.items():
        _check_known(f'"{name}": depends_on', "asset", depends_on, site.index)
    try:
        graphlib.TopologicalSorter(causes).prepare()
    except graphlib.CycleError as error:
        circle = chain_text(error.args[1][::-1], "depends on")
        raise InputError(f"depends_on: an asset cannot depend on itself: {circle}.") from None


def _check_sensor(sensor: Sensor, sensors: Mapping[str, Sensor], *, is_switch: bool) -> None:
    if not (sensor.risk or sensor.fault or is_switch):
        raise InputError('would always be normal. Give it a "risk" or "fault" condition, or a "preset".')
    if sensor.live is not None:
        if sensor.kind != "insulation" or sensor.live == sensor.id:
            raise InputError('"live" is for a sensor of kind "insulation", and names another sensor.')
        _check_known("live", "sensor", [sensor.live], sensors)


def _check_known(place: str, what: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{place}: {unknown(what, name, known)}")
