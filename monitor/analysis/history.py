"""Past readings in time order, from wherever they are kept: logs, DataFrames, InfluxDB or a store."""

import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import msgspec
import numpy as np

from monitor.analysis.cluster import Map
from monitor.ingest.logs.options import LogOptions
from monitor.ingest.logs.reader import Logs
from monitor.ingest.logs.report import ReadingReport
from rules.errors import InputError
from rules.readings import Origin, Readings
from rules.site import Site
from rules.times import NEVER, to_instant

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "Path | DataFrame"
Progress = Callable[[float], None]
"""Is told what share of the history has been read."""

_INFLUXDB = "influxdb:"
_STORE_FILE = "ventwatch.db"


class Consumer(Protocol):
    def take(self, readings: Readings, /) -> object: ...


T = TypeVar("T", bound=Consumer)


class Period(NamedTuple):
    """A span of time that includes its start and not its end."""

    start: int = 0
    end: int = NEVER

    @classmethod
    def between(cls, start: str | datetime | None, end: str | datetime | None, site: Site) -> "Period":
        first = 0 if start is None else read_time(start, site, "--from")
        last = NEVER if end is None else read_time(end, site, "--until")
        return cls(first, last)

    def select(self, readings: Readings) -> Readings:
        """`readings` must be in time order."""
        first, stop = readings.time.searchsorted(self).tolist()
        return readings[first:stop]


def read_time(time: str | datetime, site: Site, place: str) -> int:
    """The instant of a time that a user gave. With no offset, it is in the site's time zone."""
    try:
        moment = time if isinstance(time, datetime) else datetime.fromisoformat(time)
        instant = to_instant(moment if moment.tzinfo else moment.replace(tzinfo=site.zone))
        return min(max(int(instant), 0), NEVER)
    except (TypeError, ValueError):
        raise InputError(
            f'{place}: "{time}" is not a time. Write it as 2024-03-01 or 2024-03-01T06:00.'
        ) from None


class History(ABC):
    """The readings of a site's sensors within a period. It can be read more than once."""

    def __init__(self, site: Site, names: Sequence[str], period: Period) -> None:
        self.site = site
        self.names = names  # of its sources, for a report
        self.period = period

    @abstractmethod
    def feed(self, new_consumer: Callable[[], T], progress: Progress | None = None) -> T:
        """Give every reading to a new consumer, and return that consumer.

        If a log turns out to need sorting, the reading starts again with another new consumer.
        """

    @abstractmethod
    def batches(self) -> Iterator[Readings]:
        """The same readings, for a consumer that cannot start again."""

    @property
    @abstractmethod
    def unmatched(self) -> int:
        """How many rows named no declared sensor. It is known once the history has been read."""

    @abstractmethod
    def warnings(self, *, missing_sensors: bool = True) -> list[str]:
        """What was left out, and what had to be assumed. It is known once the history has been read."""


class LogHistory(History):
    """From the log reader: files, folders and DataFrames."""

    def __init__(self, site: Site, names: Sequence[str], period: Period, logs: Logs) -> None:
        super().__init__(site, names, period)
        self._logs = logs

    def feed(self, new_consumer: Callable[[], T], progress: Progress | None = None) -> T:
        within = self._logs.feed(lambda: _PeriodFilter(new_consumer(), self.period), progress)
        if not within.count:
            raise InputError("no reading lies between --from and --until.")
        return within.consumer

    def batches(self) -> Iterator[Readings]:
        return filter(len, map(self.period.select, self._logs.batches()))

    @property
    def unmatched(self) -> int:
        return self._logs.report.unmatched

    def warnings(self, *, missing_sensors: bool = True) -> list[str]:
        report = self._logs.report
        return (report if missing_sensors else replace(report, never_found=[])).warnings()


class PagedHistory(History):
    """From a source that gives pages of readings in time order, such as a database."""

    def __init__(
        self,
        site: Site,
        name: str,
        period: Period,
        pages: Callable[[], Iterable[Readings]],
        unmatched: int = 0,
    ) -> None:
        super().__init__(site, [name], period)
        self._pages = pages
        self._unmatched = unmatched
        self._is_found = np.zeros(len(site.sensors), bool)

    def feed(self, new_consumer: Callable[[], T], progress: Progress | None = None) -> T:
        consumer = new_consumer()
        for readings in self.batches():
            consumer.take(readings)
        return consumer

    def batches(self) -> Iterator[Readings]:
        for readings in filter(len, map(self.period.select, self._pages())):
            self._is_found[readings.sensor] = True
            yield readings
        if not self._is_found.any():
            when = "" if self.period == Period() else " between --from and --until"
            raise InputError(f"{self.names[0]}: no reading of any declared sensor{when}.")

    @property
    def unmatched(self) -> int:
        return self._unmatched

    def warnings(self, *, missing_sensors: bool = True) -> list[str]:
        missing = [self.site.sensors[row].id for row in np.flatnonzero(~self._is_found).tolist()]
        return ReadingReport(never_found=missing).warnings() if missing_sensors else []


@contextmanager
def open_history(
    sources: Sequence[Source],
    site: Site,
    options: LogOptions,
    period: Period = Period(),  # noqa: B008
    map: Map = map,
) -> Iterator[History]:
    """A source is a log, a folder of logs, a DataFrame, a store, or `influxdb:MEASUREMENT`.

    `map` may spread the parsing of logs over a cluster.
    """
    names = [source.name if isinstance(source, Path) else "DataFrame" for source in sources]
    databases = [source for source in sources if isinstance(source, Path) and is_database(source)]
    if not databases:
        yield LogHistory(site, names, period, Logs(sources, site, options, map=map))
    elif len(sources) > 1:
        raise InputError(f"{databases[0]}: a database is read alone. Name no other source with it.")
    elif str(databases[0]).startswith(_INFLUXDB):
        with _open_influxdb(str(databases[0]), site, options, period) as history:
            yield history
    else:
        yield _open_store(databases[0], site, period)


def is_database(path: Path) -> bool:
    return str(path).startswith(_INFLUXDB) or path.name == _STORE_FILE or (path / _STORE_FILE).is_file()


@contextmanager
def _open_influxdb(name: str, site: Site, options: LogOptions, period: Period) -> Iterator[History]:
    from monitor.analysis.influxdb import OWN_MEASUREMENT, InfluxDbReader

    measurement = name.removeprefix(_INFLUXDB) or OWN_MEASUREMENT
    reader = InfluxDbReader(site, measurement, *period)
    if measurement == OWN_MEASUREMENT:
        yield PagedHistory(site, name, period, reader.own_readings)
        return
    with tempfile.TemporaryDirectory(prefix="ventwatch-") as folder:
        files = reader.download(Path(folder))
        yield LogHistory(site, [name], period, Logs(files, site, options))


def _open_store(path: Path, site: Site, period: Period) -> History:
    from monitor.store.readings import read_readings
    from monitor.store.silences import read_silences

    folder = path if path.is_dir() else path.parent
    site = msgspec.structs.replace(site, maintenance=site.maintenance + read_silences(folder, site))
    return PagedHistory(site, str(path), period, lambda: read_readings(folder, site, *period))


def as_log_rows(readings: Readings, site: Site) -> Readings:
    """Only what a row of a log can say: a sensor, a time and a value.

    A store also has retained values, and notes that readings were missed. Those concern only the sensors that
    report on change, and become their readings.
    """
    if not readings.origin.any():
        return readings
    on_change = np.array([sensor.stale_after == NEVER for sensor in site.sensors])
    kept = readings[(readings.origin == Origin.STAMPED) | on_change[readings.sensor]]
    return Readings.of(kept.sensor, kept.time, kept.value)


class Extent:
    """Takes a history, and notes only its size, its first and last times, and its sensors."""

    def __init__(self) -> None:
        self.count = 0
        self.first = 0
        self.last = 0
        self.sensors: set[int] = set()

    def take(self, readings: Readings) -> None:
        if not self.count:
            self.first = int(readings.time[0])
        self.last = int(readings.time[-1])
        self.count += len(readings)
        self.sensors.update(np.flatnonzero(np.bincount(readings.sensor)).tolist())


@dataclass
class _PeriodFilter(Generic[T]):
    consumer: T
    period: Period
    count: int = 0

    def take(self, readings: Readings) -> None:
        within = self.period.select(readings)
        self.count += len(within)
        if len(within):
            self.consumer.take(within)
