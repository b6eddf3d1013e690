"""What an HTTP server's answer, or its silence, means for a body that was sent to it."""

import http.client
import socket
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from urllib.parse import quote, urlsplit

import msgspec

from monitor.export.deadline import SLACK, within
from monitor.export.sender import DoubtfulError, RefusedError, RetryError, SendError, TooLargeError

TIMEOUT = 10.0  # seconds, for a whole exchange
MOST_READ = 4096  # bytes of an answer
_LONGEST_WAIT = 3600.0  # seconds: a mistaken Retry-After must not stop delivery for good


@dataclass(frozen=True)
class Answer:
    status: int
    text: str
    retry_after: str | None

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def error(self, who: str, settings: str, detail: str = "") -> SendError:
        """`settings` names what to check when they are at fault. The answer's own text is never quoted."""
        status = self.status
        reason = f"{who} answered {status} {http.client.responses.get(status, '')}".strip()
        reason += f": {detail.rstrip('.')}." if detail else "."
        if status == 400 and "HTTP request" in self.text and "HTTPS" in self.text:
            return RetryError(f"{reason} Its address must start with https://.")
        if status in (400, 422):
            return RefusedError(reason)
        if status == 413:
            return TooLargeError(reason)
        after = _seconds(self.retry_after)
        if status == 500 and after is None:
            return DoubtfulError(reason)
        if status in (408, 429) or status >= 500:
            return RetryError(reason, after)
        redirect = " Redirects are not followed." if status < 400 else ""
        return RetryError(
            f"{reason}{redirect} Nothing gets through until this is put right: check {settings}."
        )


def request(who: str, method: str, url: str, body: bytes, content_type: str, timeout: float) -> Answer:
    """Straight to the address, with no proxy or redirect, and with its certificate verified."""
    return within(timeout, who, lambda: _exchange(who, method, url, body, content_type, timeout + SLACK))


def _exchange(who: str, method: str, url: str, body: bytes, content_type: str, timeout: float) -> Answer:
    parts = urlsplit(url)
    path = quote((parts.path or "/") + (f"?{parts.query}" if parts.query else ""), safe="%/:=&?~+!$,;'@()*[]")
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    try:
        connection = kind(parts.netloc, timeout=timeout)
        try:
            with suppress(BrokenPipeError, ConnectionResetError):  # it may answer before it has read all
                connection.request(
                    method, path, body, {"Content-Type": content_type, "User-Agent": "ventwatch"}
                )
            response = connection.getresponse()
            return Answer(response.status, _text(response), response.getheader("Retry-After"))
        finally:
            connection.close()
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise unreachable(who, error) from None


def _text(response: http.client.HTTPResponse) -> str:
    """The status has come, so a body that breaks off must not make the request count as failed."""
    try:
        return response.read(MOST_READ).decode(errors="replace")
    except (OSError, http.client.HTTPException):
        return ""


class _Verdict(msgspec.Struct):
    errcode: int = 0


def error_code(text: str) -> int:
    """The `errcode` by which DingTalk and WeCom refuse a body although they answer 200, or else 0."""
    try:
        return msgspec.json.decode(text, type=_Verdict, strict=False).errcode
    except msgspec.DecodeError:
        return 0


def unreachable(who: str, error: BaseException) -> RetryError:
    """Libraries' own messages quote the address, which may be a secret, so these words are ours."""
    causes: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in causes:
        causes.append(cause)
        cause = cause.__cause__ or cause.__context__
    for kind, words in (
        (ssl.SSLCertVerificationError, "its certificate is not trusted, has expired, or is for another name"),
        (ssl.SSLError, "TLS failed; see whether it speaks https"),
        (socket.gaierror, "its host name is not known"),
        (ConnectionRefusedError, "the connection was refused"),
        (TimeoutError, "it did not answer in time"),
    ):
        if any(isinstance(cause, kind) for cause in causes):
            return RetryError(f"{who} cannot be reached: {words}.")
    return RetryError(f"{who} cannot be reached: the connection failed.")


def _seconds(retry_after: str | None) -> float | None:
    """The header holds seconds or a date."""
    text = (retry_after or "").strip()
    try:
        seconds = float(text) if text[:1].isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0.0), _LONGEST_WAIT)
