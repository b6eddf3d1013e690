"""The tables of a site file that are not assets: connections, alarms, storage and the network."""

import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from rules.errors import InputError, located
from rules.fields import Duration, Name, Period, Probability
from rules.times import DAY, SECOND

# Every key that ends in `_file` is made absolute, from the site file's folder, when the site loads.


class Table(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    pass


class Mqtt(Table, frozen=True, kw_only=True):
    url: str | None = None  # None: the embedded broker
    embedded_port: Annotated[int, msgspec.Meta(ge=1, le=65535)] = 1883
    client_id: Name | None = None  # None: ventwatch-<site>
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    server_name: Name | None = None  # that the broker's certificate must bear; None: the url's host
    keepalive: Period = 15 * SECOND
    backlog_wait: Duration = 5 * SECOND
    queue_limit: Annotated[int, msgspec.Meta(ge=1)] = 1000  # of a broker that may drop its oldest messages
    sparkplug_rebirth: bool = False


class InfluxDb(Table, frozen=True, kw_only=True):
    url: str
    database: str | None = None  # 1.x
    username: str | None = None
    password_env: str | None = None
    password_file: str | None = None
    org: str | None = None  # 2.x and 3.x
    bucket: str | None = None
    token_env: str | None = None
    token_file: str | None = None
    ca_file: str | None = None
    readings: bool = False
    interval: Period | None = None  # between the points of a model; None: every step


class Pushgateway(Table, frozen=True, kw_only=True):
    url: str
    interval: Period = 15 * SECOND


class MetricSettings(Table, frozen=True, kw_only=True):
    detail: Literal["full", "lean"] = "full"  # lean: few series for a sensor


class Web(Table, frozen=True, kw_only=True):
    users_file: str | None = None
    token_env: str | None = None
    token_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None


class Storage(Table, frozen=True, kw_only=True):
    history: Period = 2 * DAY  # of readings, states and forecasts, for the page
    journal: Period = 365 * DAY  # of alarms and operators' actions
    readings: Duration = 35 * DAY  # of raw readings, for `analyze`, `backtest` and `replay`; 0 keeps none
    readings_megabytes: Annotated[float, msgspec.Meta(gt=0, le=1e9)] = 2048
    outbox_megabytes: Annotated[float, msgspec.Meta(gt=0, le=1e9)] = 1024


class Alarms(Table, frozen=True, kw_only=True):
    horizon: str | None = None  # whose probability is watched; None: the longest
    warn: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = 0.22  # None: `rise` and `floor` decide
    warn_early: bool = False  # `warn` also holds for a fault that can only come gradually
    high: Probability = 0.8
    rise: Annotated[float, msgspec.Meta(gt=1, le=1e9)] = 10.0
    floor: Probability = 0.5
    clear_after: Duration | None = None  # None: two steps, but at most a minute
    topic: str | None = None  # None: ventwatch/<site>/alarms; empty: none
    webhook: str | None = None
    webhook_env: str | None = None
    webhook_file: str | None = None


class Maintenance(Table, frozen=True, kw_only=True):
    assets: tuple[str, ...]
    start: int
    end: int
    reason: str = ""


class Branch(Table, frozen=True, kw_only=True):
    id: Name
    start: str = msgspec.field(name="from")
    end: str = msgspec.field(name="to")
    two_way: bool = False
    sensor: str | None = None
    reliability: Probability | None = None  # None: `Network.unmeasured`


class Network(Table, frozen=True, kw_only=True):
    branches: tuple[Branch, ...]
    sources: tuple[str, ...] = ()
    sinks: tuple[str, ...] = ()
    faces: tuple[str, ...] = ()  # branches that fresh air must pass through
    unmeasured: Probability = 0.99


def read_secret(variable: str | None, file: str | None) -> str | None:
    """The secret that a pair of `_env` and `_file` keys points to. It is never kept in a `Site`."""
    if variable:
        if not os.environ.get(variable):
            raise InputError(f"the environment variable {variable} is not set.")
        return os.environ[variable]
    if file:
        with located(file):
            return Path(file).read_text(encoding="utf-8-sig", errors="replace").strip()
    return None
