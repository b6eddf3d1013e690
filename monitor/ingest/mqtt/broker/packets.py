"""Reads the packets that a client sends to a broker. A packet that ends too soon raises IndexError."""

import re
from typing import NamedTuple

from monitor.ingest.mqtt.framing import read_length

# The high half of a packet's first byte.
CONNECT = 1
PUBREL = 6
SUBSCRIBE = 8
UNSUBSCRIBE = 10
PINGREQ = 12
DISCONNECT = 14

# Reason codes of MQTT 5.
MALFORMED = 0x81
UNSUPPORTED_VERSION = 0x84
BAD_CLIENT_ID = 0x85
BAD_AUTHENTICATION_METHOD = 0x8C
KEEP_ALIVE_TIMEOUT = 0x8D
TAKEN_OVER = 0x8E
BAD_FILTER = 0x8F
BAD_TOPIC = 0x90
TOO_LARGE = 0x95
QUOTA_EXCEEDED = 0x97
NO_SHARED_SUBSCRIPTIONS = 0x9E

# Properties of MQTT 5.
SESSION_EXPIRY = 0x11
ASSIGNED_CLIENT_ID = 0x12
AUTHENTICATION_METHOD = 0x15
RECEIVE_MAXIMUM = 0x21
USER_PROPERTY = 0x26
MAXIMUM_PACKET_SIZE = 0x27
SUBSCRIPTION_IDS_AVAILABLE = 0x29
SHARED_SUBSCRIPTIONS_AVAILABLE = 0x2A

NO_PROPERTIES = b"\0"
FOR_EVER = 0xFFFFFFFF  # as a session's expiry, in seconds

_NUMBER_SIZES = {SESSION_EXPIRY: 4, 0x17: 1, 0x19: 1, RECEIVE_MAXIMUM: 2, 0x22: 2, MAXIMUM_PACKET_SIZE: 4}
_VERSIONS = {(b"MQIsdp", 3), (b"MQTT", 4), (b"MQTT", 5)}
_TOPIC = re.compile(r"[^+#\0]+")

# Flags of a CONNECT.
_CLEAN = 0x02
_WILL = 0x04
_WILL_QOS = 0x18
_WILL_RETAIN = 0x20

Publication = tuple[bytes, bytes, bytes]
"""Topic, properties and payload. The first two keep the length that stands before them in a packet."""


class UnservedError(Exception):
    """The client is hung up on. `code` tells it why, and the text tells the log."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


class Will(NamedTuple):
    publication: Publication
    qos: int
    retain: bool


class Login(NamedTuple):
    client_id: bytes
    is_clean: bool
    keepalive: int  # seconds; 0 is none
    expiry: int  # seconds that the session outlives the connection
    properties: dict[int, int]
    will: Will | None


class Fields:
    """The fields of one packet, in turn."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    @property
    def has_more(self) -> bool:
        return self._at < len(self._body)

    def take(self, size: int) -> bytes:
        start = self._at
        self._at += size
        if self._at > len(self._body):
            raise IndexError
        return self._body[start : self._at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def string(self) -> bytes:
        return self.take(self.number(2))

    def properties(self) -> "Fields":
        size, self._at = read_length(self._body, self._at)
        return Fields(self.take(size))


def with_length(string: bytes) -> bytes:
    return len(string).to_bytes(2) + string


def read_topic(field: bytes) -> str:
    try:
        topic = field[2:].decode()
    except UnicodeDecodeError:
        raise UnservedError(
            BAD_TOPIC, f"its topic {field[2:62]!r} is not UTF-8. Send topics in UTF-8."
        ) from None
    if not _TOPIC.fullmatch(topic):
        raise UnservedError(
            BAD_TOPIC, f"its topic {topic[:60]!r} is empty, or holds +, # or NUL. Use another."
        )
    return topic


def read_version(fields: Fields) -> int:
    """The start of a CONNECT: 3 for MQTT 3.1, 4 for 3.1.1, or 5."""
    name = fields.string()
    version = fields.number(1) & 0x7F  # a bridge sets the top bit
    if (name, version) not in _VERSIONS:
        raise UnservedError(UNSUPPORTED_VERSION, "its version of MQTT is unknown. Use 3.1, 3.1.1 or 5.")
    return version


def read_login(fields: Fields, *, mqtt5: bool) -> Login:
    """The rest of a CONNECT. The user name and the password come last, and are not read."""
    flags = fields.number(1)
    keepalive = fields.number(2)
    properties = read_numbers(fields.properties()) if mqtt5 else {}
    client_id = fields.string()
    is_clean = bool(flags & _CLEAN)
    if not (client_id or is_clean or mqtt5):
        raise UnservedError(
            BAD_CLIENT_ID, "it asks for a lasting session, but has no client id. Give it one."
        )
    expiry = properties.get(SESSION_EXPIRY, 0 if mqtt5 or is_clean else FOR_EVER)
    will = None
    if flags & _WILL:
        if mqtt5:
            fields.properties()
        topic = with_length(fields.string())
        read_topic(topic)
        qos = 1 if flags & _WILL_QOS else 0
        will = Will((topic, NO_PROPERTIES, fields.string()), qos, bool(flags & _WILL_RETAIN))
    return Login(client_id, is_clean, keepalive, expiry, properties, will)


def read_numbers(properties: Fields) -> dict[int, int]:
    """Those properties of a CONNECT or a DISCONNECT that are numbers."""
    numbers = {}
    while properties.has_more:
        name = properties.number(1)
        if name in _NUMBER_SIZES:
            numbers[name] = properties.number(_NUMBER_SIZES[name])
        elif name == AUTHENTICATION_METHOD:
            raise UnservedError(
                BAD_AUTHENTICATION_METHOD, "it asks for extended authentication. Turn that off."
            )
        else:
            for _ in range(2 if name == USER_PROPERTY else 1):
                properties.string()
    return numbers
