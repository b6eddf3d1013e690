"""All that the live loop takes from outside, but for its store: the clocks, the broker and the receivers.

The loop only decides. So a simulation can hand it another host, and run it on a virtual clock.
"""

import time
from collections.abc import Sequence

from monitor.export.sender import Sender
from monitor.ingest.mqtt.address import broker_url
from monitor.ingest.mqtt.link import Link, wait
from monitor.service.senders import senders_of
from rules.site import Site


class Host:
    def system_time(self) -> int:
        return time.time_ns()

    def monotonic(self) -> int:
        return time.monotonic_ns()

    def processor_time(self) -> float:
        """The seconds that this thread has worked."""
        return time.thread_time()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def open_link(self, site: Site, role: str, filters: Sequence[str]) -> Link:
        """The link with no role has the monitor's persistent session. The others have clean ones."""
        url = broker_url(site.mqtt)
        mark_topic = None if role else site.mark_topic
        return Link(site.mqtt, url, site.client_id(role), filters, persistent=not role, mark_topic=mark_topic)

    def wait(self, links: Sequence[Link], timeout: float) -> None:
        wait(links, timeout)

    def senders(self, site: Site) -> dict[str, Sender]:
        return senders_of(site)
