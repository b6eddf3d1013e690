"""The sender of each destination that a site file names."""

from contextlib import ExitStack

from monitor.export.channels import channel_senders
from monitor.export.sender import RetryError, Sender
from monitor.ingest.mqtt.address import broker_url
from monitor.ingest.mqtt.publisher import Publisher
from rules.errors import InputError, located
from rules.settings import read_secret
from rules.site import Site

_ANSWER_WITHIN = 10.0  # seconds


class _TopicSender:
    """Publishes notices, on a connection that it opens with the first."""

    batches = False

    def __init__(self, site: Site) -> None:
        self._site = site
        self._stack = ExitStack()
        self._publisher: Publisher | None = None

    def send(self, body: bytes) -> None:
        site = self._site
        try:
            if self._publisher is None:
                publisher = Publisher(site.mqtt, broker_url(site.mqtt), site.client_id("alarms"))
                self._publisher = self._stack.enter_context(publisher)
            self._publisher.publish(site.alarm_topic, body)
            if not self._publisher.flush(_ANSWER_WITHIN):
                raise InputError(self._publisher.problem or "the broker does not answer.")
        except InputError as error:
            self.close()  # with what it still holds, since the relay will send that again
            raise RetryError(str(error)) from None

    def close(self) -> None:
        self._publisher = None
        self._stack.close()


def senders_of(site: Site) -> dict[str, Sender]:
    """It reads their secrets, and may raise InputError."""
    senders: dict[str, Sender] = {}
    if site.influxdb:
        from monitor.export.influxdb import InfluxDbSender

        with located("[influxdb]"):
            senders["influxdb"] = InfluxDbSender(site.influxdb)
    with located("[alarms]"):
        url = site.alarms.webhook or read_secret(site.alarms.webhook_env, site.alarms.webhook_file)
        if url:
            from monitor.export.webhook import WebhookSender

            senders["webhook"] = WebhookSender(url)
    if site.alarm_topic:
        senders["mqtt"] = _TopicSender(site)
    return senders | channel_senders(site)
