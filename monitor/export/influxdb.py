"""Writes line protocol to InfluxDB 1.x, 2.x or 3.x."""

import base64
import re
import ssl
from contextlib import closing, suppress

import msgspec

from monitor.export.answers import MOST_READ, TIMEOUT, Answer, unreachable
from monitor.export.deadline import SLACK, within
from monitor.export.sender import DoubtfulError, RefusedError, RetryError, SendError
from rules.errors import InputError, located
from rules.settings import InfluxDb, read_secret

_WHO = "InfluxDB"
_ABOUT_LINES = re.compile(r"pars|partial write|\bline|field|point|schema|column", re.IGNORECASE)
_ABOUT_SETTINGS = re.compile(r"\borg|bucket|database|\bdb\b", re.IGNORECASE)
_ABOUT_LOAD = re.compile(
    r"timeout|cache.max|no space left|too many open files|engine is closed", re.IGNORECASE
)
_DROPPED = re.compile(r"partial write.* dropped=(\d+)", re.DOTALL)  # 1.12 has more text after it


class InfluxDbSender:
    """Uses the client's plain call. Its own batching gives up after five tries, and cannot reach 1.x."""

    batches = True

    def __init__(self, settings: InfluxDb, *, timeout: float = TIMEOUT) -> None:
        with located("[influxdb]"):
            login_header, self._secrets = login(settings)
            with located("ca_file"):
                trust = ssl.create_default_context(cafile=settings.ca_file) if settings.ca_file else None
        from influxdb_client import InfluxDBClient  # 24 MB, so it is imported only when it is used

        self._client = InfluxDBClient(settings.url, timeout=(timeout + SLACK) * 1000, ssl_context=trust)
        self._timeout = timeout
        self._headers = {"Content-Type": "text/plain; charset=utf-8", **login_header}
        if settings.database:
            self._path = "/write"
            target = {"db": settings.database}
            self._settings = '"url", the login, and that the database exists, under [influxdb]'
        else:
            self._path = "/api/v2/write"
            target = {"org": settings.org or "", "bucket": settings.bucket or ""}
            self._settings = '"url", "org", "bucket" and the token under [influxdb]'
        self._query = [*((key, value) for key, value in target.items() if value), ("precision", "ns")]

    def send(self, body: bytes) -> None:
        try:
            within(self._timeout, _WHO, lambda: self._write(body))
        finally:  # the deadline can cut only a connection that was opened under it
            self._client.api_client.rest_client.pool_manager.clear()

    def close(self) -> None:
        self._client.close()

    def _write(self, body: bytes) -> None:
        from influxdb_client.rest import ApiException
        from urllib3.exceptions import HTTPError

        try:
            response = self._client.api_client.call_api(
                self._path,
                "POST",
                query_params=self._query,
                header_params=dict(self._headers),
                body=body,
                _return_http_data_only=True,
                _preload_content=False,  # else the client fails on an answer that is not UTF-8
            )
            with closing(response), suppress(HTTPError):  # the status has come, and the body may break off
                response.read(MOST_READ)
        except ApiException as error:
            if not error.status:
                raise unreachable(_WHO, error) from None
            text = (error.body or b"").decode(errors="replace")
            raise self._error_for(Answer(error.status, text, error.headers.get("Retry-After"))) from None
        except (HTTPError, OSError) as error:
            raise unreachable(_WHO, error) from None

    def _error_for(self, answer: Answer) -> SendError:
        message = error_message(answer.text)
        detail = message
        for secret in self._secrets:
            detail = detail.replace(secret, "…")
        error = answer.error(_WHO, self._settings, " ".join(detail[:MOST_READ].split())[:300])
        if isinstance(error, RefusedError):
            if _ABOUT_SETTINGS.search(message) and not _ABOUT_LINES.search(message):
                return RetryError(f"{error.reason} Check {self._settings}.")
            dropped = _DROPPED.search(message)
            return RefusedError(error.reason, int(dropped[1]) if dropped else None)
        if isinstance(error, DoubtfulError) and _ABOUT_LOAD.search(message):
            return RetryError(error.reason)
        return error


def login(settings: InfluxDb) -> tuple[dict[str, str], list[str]]:
    """The header, and every form of the secret that an answer might repeat."""
    token = read_secret(settings.token_env, settings.token_file)
    if token:
        token = token.strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("the token must be one line of ASCII text.")
        return {"Authorization": f"Token {token}"}, [token]
    password = read_secret(settings.password_env, settings.password_file)
    if not settings.username:
        if password:
            raise InputError('a password needs a "username".')
        return {}, []
    pair = base64.b64encode(f"{settings.username}:{password or ''}".encode(errors="surrogateescape")).decode()
    return {"Authorization": f"Basic {pair}"}, [pair, password] if password else [pair]


def error_message(text: str) -> str:
    """1.x and 3.x put their words under "error", and 2.x under "message". A proxy's page is left out."""
    try:
        document = msgspec.json.decode(text, type=dict)
    except (msgspec.DecodeError, RecursionError):
        return "" if text.lstrip().startswith("<") else text.strip()
    return str(document.get("message") or document.get("error") or "")
