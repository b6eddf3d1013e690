"""A whole site, checked and with nothing left to look up."""

from functools import cached_property
from typing import Literal
from urllib.parse import quote
from zoneinfo import ZoneInfo

import msgspec

from rules.assets import Asset, Gateway, Group, Sensor
from rules.fields import Duration, Name, Period
from rules.notify import Notify, Operators
from rules.plan import Plan
from rules.settings import (
    Alarms,
    InfluxDb,
    Maintenance,
    MetricSettings,
    Mqtt,
    Network,
    Pushgateway,
    Storage,
    Web,
)
from rules.times import SECOND, parse_duration

SITE = "site"
"""The id of the group that holds every asset that is in no other group."""


class Site(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    name: Name
    timezone: str = "UTC"
    step: Period = 30 * SECOND
    horizons: tuple[str, ...] = ()  # as written, since they name results
    lateness: Duration = 2 * SECOND
    model: Literal["blend", "chain"] = "blend"

    sensors: tuple[Sensor, ...]
    groups: tuple[Group, ...]  # each after its members, and so the site last
    gateways: tuple[Gateway, ...] = ()
    maintenance: tuple[Maintenance, ...] = ()
    network: Network | None = None

    alarms: Alarms = Alarms()
    mqtt: Mqtt = Mqtt()
    influxdb: InfluxDb | None = None
    pushgateway: Pushgateway | None = None
    web: Web = Web()
    store: Storage = Storage()
    metrics: MetricSettings = MetricSettings()
    notify: tuple[Notify, ...] = ()
    operators: Operators = Operators()
    plan: Plan = Plan()

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        """Sensors, then groups. An asset's position here is its index in every array."""
        return self.sensors + self.groups

    @cached_property
    def index(self) -> dict[str, int]:
        return {asset.id: position for position, asset in enumerate(self.assets)}

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        """The groups that each asset is a direct member of."""
        parents: dict[str, list[str]] = {asset.id: [] for asset in self.assets}
        for group in self.groups:
            for member in group.members:
                parents[member].append(group.id)
        return parents

    @cached_property
    def member_rows(self) -> list[list[int]]:
        """For each of `groups`, its members' positions in `assets`."""
        return [[self.index[member] for member in group.members] for group in self.groups]

    @cached_property
    def horizon_steps(self) -> tuple[int, ...]:
        return tuple(parse_duration(horizon) // self.step for horizon in self.horizons)

    @cached_property
    def alarm_horizon(self) -> int:
        """The position in `horizons` of the one that probability alarms watch."""
        if self.alarms.horizon:
            return self.horizon_steps.index(parse_duration(self.alarms.horizon) // self.step)
        return self.horizon_steps.index(max(self.horizon_steps))

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def alarm_topic(self) -> str:
        return f"ventwatch/{self.name}/alarms" if self.alarms.topic is None else self.alarms.topic

    def client_id(self, role: str = "") -> str:
        """The monitor's name at the broker. Each further connection adds its role."""
        return "-".join(filter(None, [self.mqtt.client_id or f"ventwatch-{self.name}", role]))

    @property
    def mark_topic(self) -> str:
        """Where the monitor writes to itself, to show that it has missed no message."""
        name, client = (quote(text, safe="") for text in (self.name, self.client_id()))
        return f"ventwatch/{name}/session/{client}"

    def topic(self, sensor: Sensor) -> str:
        return sensor.topic or f"mine/{self.name}/{sensor.id}"

    def beneath(self, asset_id: str) -> set[str]:
        """The asset, its members, their members, and so on."""
        found = {asset_id}
        waiting = [asset_id]
        while waiting:
            members = self._members.get(waiting.pop(), ())
            waiting += [member for member in members if member not in found]
            found.update(members)
        return found

    @cached_property
    def _members(self) -> dict[str, tuple[str, ...]]:
        return {group.id: group.members for group in self.groups}
