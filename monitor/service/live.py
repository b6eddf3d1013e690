"""Starts the live monitor, answers signals, and takes it down in order."""

import logging
import re
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from monitor.compiling import cache as code_cache
from monitor.compiling.loops import load as load_loops
from monitor.export.metrics import CONTENT_TYPE, Metrics
from monitor.ingest.mqtt.embedded import EmbeddedBroker
from monitor.service.host import Host
from monitor.service.live_api import LiveMonitorApi
from monitor.service.loop import Loop
from monitor.service.supervisor import Supervisor
from monitor.service.tuning import settle_memory, tune_process
from monitor.status.monitor_api import UnavailableError
from monitor.status.network import watch_of
from monitor.store.store import Store
from monitor.web.server import WebServer
from rules import load_site
from rules.errors import InputError, located
from rules.site import Site

log = logging.getLogger("ventwatch")

_LOOK_EVERY = 2.0  # seconds
_COMPILING = (
    "Compiling, which takes 10 to 20 s after an install or an upgrade. Nothing is watched until then."
)
_NOT_READ_AGAIN = "has changed, and the changes are not in use. Restart the monitor, or send it SIGHUP."


class RunningMonitor(NamedTuple):
    site: Site
    url: str  # of the page
    monitor_api: LiveMonitorApi
    supervisor: Supervisor

    def wait_for_broker(self) -> None:
        while not (self.monitor_api.health().connected or self.supervisor.is_stopping):
            time.sleep(0.05)


class _EditWatch:
    """Notices that the site file is no longer what was read. It looks every few seconds."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._modified = self._modified_at()
        self._looked = time.monotonic()

    def has_new_edit(self) -> bool:
        if time.monotonic() - self._looked < _LOOK_EVERY:
            return False
        self._looked = time.monotonic()
        before = self._modified
        self._modified = self._modified_at()
        return self._modified != before

    def _modified_at(self) -> int | None:
        try:
            return self._path.stat().st_mtime_ns
        except OSError:
            return None


def run_monitor(
    site_file: Path, folder: Path | None, listen: str, on_start: Callable[[RunningMonitor], None]
) -> None:
    """Runs until SIGTERM or Ctrl-C."""
    tune_process()
    supervisor = Supervisor()
    hang_ups: list[None] = []
    with ExitStack() as stack:
        _on_signals(stack, supervisor.stop, "SIGTERM", "SIGINT")
        _on_signals(stack, lambda: hang_ups.append(None), "SIGHUP")
        edits = _EditWatch(site_file)
        site = load_site(site_file)
        with located(site_file):
            network = watch_of(site)
        store = stack.enter_context(closing(Store(folder or _default_folder(site))))
        code_cache.add_folder(store.path.parent)
        load_loops(lambda: log.warning("engine: %s", _COMPILING))
        broker = EmbeddedBroker(site.mqtt.embedded_port) if site.mqtt.url is None else None
        if broker:
            stack.enter_context(broker)
        loop = Loop(site, store, supervisor, stack, Host())
        monitor_api = LiveMonitorApi(loop, network)
        metrics = Metrics(monitor_api)
        web = WebServer(monitor_api, metrics.render, CONTENT_TYPE, site.web, listen, store.path.parent)
        stack.callback(web.stop)
        stack.callback(supervisor.stop)

        threading.excepthook = lambda died: supervisor.fail(died.exc_value)  # the libraries' threads too
        loop.start_threads(metrics)
        supervisor.start("web", web.run)
        supervisor.start("network", lambda: monitor_api.watch_network(supervisor))
        on_start(RunningMonitor(site, web.url, monitor_api, supervisor))
        settle_memory()
        while not supervisor.is_stopping:
            loop.run_round()
            if hang_ups:
                hang_ups.clear()
                edits = _EditWatch(site_file)
                _reload(site_file, loop, monitor_api)
            elif edits.has_new_edit():
                loop.health_checker.site_problem = f"{site_file.name} {_NOT_READ_AGAIN}"
            if broker:
                broker.restart_if_stopped()
        loop.finish()
    if supervisor.failure:
        raise supervisor.failure


def _default_folder(site: Site) -> Path:
    return Path("ventwatch-data", re.sub(r"[^\w-]", "_", site.name))


def _reload(site_file: Path, loop: Loop, monitor_api: LiveMonitorApi) -> None:
    try:
        site = load_site(site_file)
        with located(site_file):
            is_same = monitor_api.network and monitor_api.network.network == site.network
            network = monitor_api.network if is_same else watch_of(site)
        loop.adopt(site)
    except (InputError, UnavailableError) as error:
        loop.health_checker.site_problem = f"{error} The monitor runs on as it was."
    else:
        monitor_api.network = network
        settle_memory()
        log.info("site_file: %s was read again.", site_file)


def _on_signals(stack: ExitStack, handle: Callable[[], None], *names: str) -> None:
    for name in names:
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number:
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: handle()))
