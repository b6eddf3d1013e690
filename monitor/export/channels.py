"""Sends messages to people through Apprise: e-mail, SMS, Teams, DingTalk and the rest."""

import inspect
import logging
import re
import sys
from contextvars import ContextVar
from functools import partial
from types import ModuleType
from typing import Any

import msgspec

from monitor.export.answers import TIMEOUT, error_code
from monitor.export.deadline import SLACK, within
from monitor.export.sender import DoubtfulError, RetryError, SendError
from rules.errors import InputError, located
from rules.notify import Notify, channels
from rules.settings import read_secret
from rules.site import Site

# Apprise says why it failed only in its log, where it may quote the URL. So its log goes nowhere but to the
# sender, which looks in it for these signs and gives the cause in our own words.
_UNREACHABLE = {
    "certificate": "its certificate is not trusted, has expired, or is for another name",
    "starttls|wrong.version|sslerror": "TLS failed; see whether the URL should end its scheme with an s",
    "name or service|name resolution|nodename|getaddrinfo": "its host name is not known",
    "connection refused|actively refused": "the connection was refused",
    "timed out": "it did not answer in time",
    r"\b535\b|authentication|auth extension|error=40[13]": "it refused the login",
    "error=429": "it takes no more messages for now",
}

_log_lines: ContextVar[list[str] | None] = ContextVar("apprise_log", default=None)


class _LogCapture(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        lines = _log_lines.get()
        line = record.getMessage()
        if lines is not None and (record.levelno >= logging.WARNING or "exception" in line[:40].lower()):
            lines.append(line)


_CAPTURE = _LogCapture()


class _ErrorCodeCheck:
    """DingTalk and WeCom refuse a message with status 200 and an `errcode`, which Apprise takes for success.

    This stands in for the `requests` library in those two plugins, and gives such an answer status 400.
    """

    def __init__(self, requests: ModuleType) -> None:
        self._requests = requests

    def __getattr__(self, name: str) -> Any:
        return getattr(self._requests, name)

    def post(self, *arguments: Any, **options: Any) -> Any:
        response = self._requests.post(*arguments, **options)
        code = error_code(response.text)
        if code:
            logging.getLogger("apprise").warning("errcode=%d", code)
            response.status_code = 400
        return response


class _Message(msgspec.Struct):
    title: str
    text: str
    priority: str = ""
    active: bool = False


class ChannelSender:
    """The URL is a secret, so no message or error holds any of it but the name of its service."""

    batches = False

    def __init__(self, name: str, settings: Notify, *, timeout: float = TIMEOUT) -> None:
        """A message may take `timeout`, and as long again for each recipient."""
        import apprise  # it is slow to import, and most sites do without it

        logger = logging.getLogger("apprise")
        logger.propagate = False
        logger.setLevel(logging.DEBUG)
        logger.addHandler(_CAPTURE)
        logging.getLogger("urllib3").propagate = False  # its log quotes addresses too

        asset = apprise.AppriseAsset(app_id="Ventwatch", app_desc="Ventwatch", async_mode=False)
        self._apprise = apprise.Apprise(asset=asset)
        with located(f"[[notify]] {name.removeprefix('notify-')}"):
            url = settings.url or read_secret(settings.url_env, settings.url_file) or ""
            if not self._apprise.add(url.strip()):
                raise InputError(
                    "Apprise cannot use its URL. Check it against Apprise's page for the service."
                )
            if len(self._apprise) > 1:
                raise InputError("it has more than one URL. Give each a [[notify]] table of its own.")
        self.service = str(self._apprise[0].service_name)
        self._who = f"The channel {name} ({self.service})"
        self._timeout = _set_timeouts(self._apprise[0], timeout)
        plugin: Any = sys.modules[type(self._apprise[0]).__module__]
        if plugin.__name__.endswith((".dingtalk", ".wecombot")) and inspect.ismodule(plugin.requests):
            plugin.requests = _ErrorCodeCheck(plugin.requests)

    def send(self, body: bytes) -> None:
        message = msgspec.json.decode(body, type=_Message)
        kind = "info"
        if message.active:
            kind = "failure" if message.priority == "critical" else "warning"
        lines: list[str] = []
        token = _log_lines.set(lines)
        notify = partial(
            self._apprise.notify, message.text, message.title, notify_type=kind, body_format="text"
        )
        try:
            is_sent = within(self._timeout, self._who, notify)
        finally:
            _log_lines.reset(token)
        if not is_sent:
            raise self._failure("\n".join(lines))

    def close(self) -> None:
        """Each message has a connection of its own."""

    def _failure(self, log: str) -> SendError:
        for signs, cause in _UNREACHABLE.items():
            if re.search(signs, log, re.IGNORECASE):
                return RetryError(f"{self._who} cannot send: {cause}. Check its URL under [[notify]].")
        status = re.search(r"error=(\d{3})\b", log)
        code = re.search(r"errcode=(-?\d+)", log)
        answer = "The service did not take the message."
        if code:
            answer = f"It answered with errcode {code[1]}."
        elif status:
            answer = f"It answered {status[1]}."
        return DoubtfulError(f"{self._who} cannot send. {answer} Check its URL under [[notify]].")


def _set_timeouts(service: Any, timeout: float) -> float:
    """Returns the deadline. Apprise alone would give up after 4 s, when the message may be on its way."""
    deadline = timeout * (1 + max(len(service), 1))
    if service.socket_read_timeout != type(service).socket_read_timeout:  # the URL has "rto"
        deadline = max(deadline, float(service.socket_read_timeout))
    service.socket_connect_timeout = deadline + SLACK
    service.socket_read_timeout = deadline + SLACK
    return deadline


def channel_senders(site: Site) -> dict[str, ChannelSender]:
    """By destination. It reads their secrets, and raises InputError for a channel that cannot be used."""
    return {name: ChannelSender(name, settings) for name, settings in channels(site.notify).items()}
