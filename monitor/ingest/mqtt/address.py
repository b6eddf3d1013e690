"""Where a broker is."""

import ipaddress
from string import punctuation
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from rules.errors import InputError
from rules.settings import Mqtt

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_PATH = "/mqtt"


class Address(NamedTuple):
    host: str
    port: int
    tls: bool
    websocket_path: str | None = None  # with its query, which may hold a secret

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(url: str) -> Address:
    """No error repeats the URL, which may hold a password."""
    if "@" in url:
        raise InputError(
            "the broker's URL holds a login. Move it to [mqtt]: username, and password_env or password_file."
        )
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        if host and parts.scheme in DEFAULT_PORTS and parts.port != 0:
            port = parts.port or DEFAULT_PORTS[parts.scheme]
            path = quote((parts.path or _USUAL_PATH) + (parts.query and f"?{parts.query}"), safe=punctuation)
            is_websocket = parts.scheme in ("ws", "wss")
            return Address(host, port, parts.scheme in ("mqtts", "wss"), path if is_websocket else None)
    except ValueError:
        pass
    raise InputError(
        "the broker's URL cannot be read. Write it as mqtt://HOST:PORT or mqtts://HOST:PORT, "
        "or for a WebSocket as ws://HOST:PORT/PATH or wss://HOST:PORT/PATH."
    )


def broker_url(settings: Mqtt) -> str:
    """The site's own broker, or else the embedded one."""
    return settings.url or f"mqtt://127.0.0.1:{settings.embedded_port}"


def is_loopback(url: str) -> bool:
    """Whether the broker is surely on this machine. No name is looked up."""
    host = parse_address(url).host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
