"""One attempt at a connection: a paho client, with the site's login and certificates, on a `Stream`."""

import socket
import ssl
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from monitor.ingest.mqtt.address import Address
from monitor.ingest.mqtt.stream import Stream
from rules.errors import InputError, located
from rules.settings import Mqtt, read_secret
from rules.times import SECOND

if TYPE_CHECKING:
    from monitor.ingest.mqtt.websocket import WebSocket

MAX_TWO_BYTES = 65535
NEVER_EXPIRES = 0xFFFFFFFF  # as a 3.1.1 session


class Connection(paho.Client):
    """Records the broker's answers, for its owner to look at after `read`."""

    stream: Stream

    def __init__(self, settings: Mqtt, address: Address, client_id: str, *, mqtt5: bool, persistent: bool):
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if mqtt5 else not persistent,
            protocol=paho.MQTTv5 if mqtt5 else paho.MQTTv311,
            reconnect_on_failure=False,
        )
        self.mqtt5 = mqtt5
        self.connack: ReasonCode | None = None  # the broker's answer to our login
        self.disconnect_reason: ReasonCode | None = None  # why an MQTT 5 broker hung up
        self.session_present = False
        self.window = MAX_TWO_BYTES  # unacknowledged messages that the broker takes from us
        self.retains = True  # the broker keeps retained messages, as far as it says
        self.requests: dict[int, list[str]] = {}  # the filters of each unanswered SUBSCRIBE, by packet id
        self.grants: list[tuple[str, ReasonCode | None]] = []  # the broker's answer for each filter
        self.on_connect = _connected
        self.on_subscribe = _subscribed
        self.on_disconnect = _disconnected
        self._address = address
        self._certificate_name = settings.server_name or address.host

        password = read_secret(settings.password_env, settings.password_file)
        if settings.username:
            self.username_pw_set(settings.username, password)
        elif password:
            raise InputError("[mqtt] has a password but no username. Add username.")
        self._tls_context = _tls_context(settings) if address.tls else None
        if not address.tls and (settings.ca_file or settings.cert_file or settings.server_name):
            raise InputError(
                "[mqtt] names a certificate, but the URL is not encrypted. Use mqtts:// or wss://."
            )
        # Brokers check in whole seconds, and may drop a busy client whose keep-alive is very short.
        keepalive = min(max(settings.keepalive // SECOND, 5), MAX_TWO_BYTES)
        self.agreed_keepalive = keepalive  # an MQTT 5 broker may name another
        self._handshake_timeout: float = keepalive
        session = _mqtt5_session(persistent) if mqtt5 else {}
        self.connect_async(address.host, address.port, keepalive, **session)

    def open(self, timeout: float | None = None) -> None:
        """Blocks for the name look-up, TCP, TLS and WebSocket. The broker's CONNACK comes later."""
        if timeout is not None:
            self._handshake_timeout = timeout
        self.reconnect()
        self.stream.flush()

    def read(self) -> None:
        """Raises OSError or EOFError when the connection has ended, and ValueError if it is not MQTT."""
        self.stream.read()
        while self.stream.framer.control and not self.stream.closed:
            self.loop_read()
        if self.stream.closed:
            raise EOFError

    def request(self, filters: list[str]) -> None:
        """Send one SUBSCRIBE, at QoS 1."""
        _, packet_id = self.subscribe([(text, 1) for text in filters])
        assert packet_id is not None, "paho has no socket"
        self.requests[packet_id] = filters

    def unanswered_filters(self) -> list[str]:
        """The filters of the oldest SUBSCRIBE that has no answer."""
        return next(iter(self.requests.values()), [])

    def has_outstayed_keepalive(self) -> bool:
        """Whether we were silent for so long that the broker may hang up. It counts in whole seconds."""
        return 0 < 1.5 * self.agreed_keepalive - 1 < self.stream.longest_silence()

    def disconnect_cleanly(self, linger: float) -> None:
        if not self.stream.closed:
            self.stream.send(bytes([paho.DISCONNECT, 0]))  # paho's own would close the socket at once
            self.stream.flush()
            self.stream.drain(linger)
            self.stream.close()

    def _create_socket(self) -> Any:
        """Our one use of a private method of paho. paho opens the TCP socket, and we add the rest."""
        connected: Any = super()._create_socket()
        try:
            connected.settimeout(self._handshake_timeout)
            if self._tls_context:
                connected = self._tls_context.wrap_socket(connected, server_hostname=self._certificate_name)
            self.stream = Stream(connected, mqtt5=self.mqtt5, websocket=self._open_websocket(connected))
        except BaseException:
            connected.close()
            raise
        return self.stream

    def _open_websocket(self, connected: socket.socket) -> "WebSocket | None":
        if self._address.websocket_path is None:
            return None
        from monitor.ingest.mqtt.websocket import WebSocket  # few sites need its library

        return WebSocket(connected, self._address)


def _connected(client: Any, _: Any, flags: paho.ConnectFlags, connack: ReasonCode, properties: Any) -> None:
    client.connack = connack
    client.session_present = flags.session_present
    client.window = getattr(properties, "ReceiveMaximum", MAX_TWO_BYTES)
    client.retains = bool(getattr(properties, "RetainAvailable", True))
    client.agreed_keepalive = getattr(properties, "ServerKeepAlive", client.agreed_keepalive)


def _subscribed(client: Any, _: Any, packet_id: int, grants: list[ReasonCode], __: Any) -> None:
    filters = client.requests.pop(packet_id, [])
    client.grants += zip_longest(filters, grants[: len(filters)])


def _disconnected(client: Any, _: Any, flags: paho.DisconnectFlags, reason: ReasonCode, __: Any) -> None:
    if flags.is_disconnect_packet_from_server:
        client.disconnect_reason = reason


def _mqtt5_session(persistent: bool) -> dict[str, Any]:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = MAX_TWO_BYTES  # a small window makes a broker queue a burst, and drop from it
    properties.SessionExpiryInterval = NEVER_EXPIRES if persistent else 0
    return {"clean_start": not persistent, "properties": properties}


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        (settings.server_name or "").encode("idna")
    except UnicodeError:
        raise InputError("[mqtt] server_name is not a host name.") from None
    try:
        with located(settings.ca_file):
            context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            with located(" and ".join(filter(None, [settings.cert_file, settings.key_file]))):
                # With no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(settings.cert_file, settings.key_file, password=b"")
    except InputError as error:
        raise InputError(
            f"{error}. [mqtt] needs certificates in PEM, and a key with no passphrase."
        ) from None
    return context
