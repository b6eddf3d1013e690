"""The threads that empty the outbox, and the one that pushes metrics."""

import threading
from collections.abc import Callable, Iterable

from monitor.export.metrics import Metrics
from monitor.export.notice_relay import NoticeRelay
from monitor.export.relay import OutboxRelay
from monitor.export.sender import RetryError
from monitor.service.host import Host
from monitor.service.supervisor import Supervisor
from monitor.store.outbox import Outbox
from rules.settings import Pushgateway
from rules.site import Site
from rules.times import SECOND

_STOP_WITHIN = 2.0  # seconds for a delivery that is under way at a stop; cut off, it is only sent again


class Outputs:
    """Making one reads its secrets, and may raise InputError. Nothing runs until `start`."""

    def __init__(self, site: Site, outbox: Outbox, host: Host) -> None:
        self._site = site
        self._senders = host.senders(site)
        self.relays: dict[str, OutboxRelay | NoticeRelay] = {
            name: OutboxRelay(name, sender, outbox)
            if sender.batches
            else NoticeRelay(name, sender, outbox, monotonic=host.monotonic)
            for name, sender in self._senders.items()
        }
        self.push_problem: str | None = None
        self._stopped = threading.Event()
        self._threads: list[threading.Thread] = []

    def start(self, supervisor: Supervisor, metrics: Metrics) -> None:
        work: dict[str, Callable[[], None]] = {name: relay.run for name, relay in self.relays.items()}
        gateway = self._site.pushgateway
        if gateway:
            work["pushgateway"] = lambda: self._push(gateway, metrics)
        self._threads = [supervisor.start(name, run, self._stopped.is_set) for name, run in work.items()]

    def wake(self, destinations: Iterable[str]) -> None:
        for name, relay in self.relays.items():
            if name in destinations:
                relay.wake()

    def stop(self) -> None:
        self._stopped.set()
        for relay in self.relays.values():
            relay.stop()
        for thread in self._threads:
            thread.join(_STOP_WITHIN / len(self._threads))
        if not any(thread.is_alive() for thread in self._threads):
            for sender in self._senders.values():
                sender.close()

    def _push(self, gateway: Pushgateway, metrics: Metrics) -> None:
        from monitor.export.pushgateway import push

        pause = 1.0  # the first push comes early, but not before the broker has had time to answer
        while not self._stopped.wait(pause):
            pause = gateway.interval / SECOND
            try:
                push(gateway, self._site.name, metrics)
                self.push_problem = None
            except RetryError as error:
                self.push_problem = str(error)
