"""The broker's side of one connection."""

import asyncio
import math
import secrets
import time
from typing import cast

from monitor.ingest.mqtt.broker import packets
from monitor.ingest.mqtt.broker.packets import NO_PROPERTIES, Fields, UnservedError, Will, with_length
from monitor.ingest.mqtt.broker.router import Router, name_of
from monitor.ingest.mqtt.broker.session import Session
from monitor.ingest.mqtt.framing import (
    FILTER,
    FIRST_FAILURE_CODE,
    PUBACK,
    PUBACK_HEADER,
    PUBLISH,
    PUBREC_HEADER,
    QOS_BITS,
    RETAIN,
    packet,
    read_length,
)

LARGEST_PACKET = 16 * 2**20
WINDOW = 2000  # messages in flight, unless an MQTT 5 client asks for fewer
OLD_WINDOW = 200  # for a client of an earlier version, which cannot ask
LOGIN_WITHIN = 10.0  # seconds

# The first bytes of our answers.
_CONNACK = 0x20
_PUBCOMP = 0x70
_SUBACK = 0x90
_UNSUBACK = 0xB0
_PINGRESP = 0xD0
_DISCONNECT = 0xE0

_OLD_REFUSALS = {packets.UNSUPPORTED_VERSION: 1, packets.BAD_CLIENT_ID: 2}  # before MQTT 5
_OUR_PROPERTIES = (
    bytes([packets.SUBSCRIPTION_IDS_AVAILABLE, 0, packets.SHARED_SUBSCRIPTIONS_AVAILABLE, 0])
    + bytes([packets.MAXIMUM_PACKET_SIZE])
    + LARGEST_PACKET.to_bytes(4)
)
_TOO_LARGE = f"it sent a message of over {LARGEST_PACKET // 2**20} MB. Send smaller ones."
_NOT_MQTT = "what it sent is not plain MQTT. Use mqtt://, with no TLS and no WebSocket."


class Client(asyncio.Protocol):
    def __init__(self, router: Router, everyone: set["Client"]) -> None:
        self.mqtt5 = False
        self.window = OLD_WINDOW
        self.largest_packet = math.inf
        self.can_write = True
        self._router = router
        self._everyone = everyone
        self._client_id = b""
        self._session: Session | None = None
        self._expiry = 0
        self._will: Will | None = None
        self._is_closed = False
        self._unread = bytearray()
        self._needed = 0  # the size of the packet that `_unread` begins, once that is known
        self._answers = bytearray()  # written once for all the packets that came together
        self._heard_at = time.monotonic()
        self._patience = LOGIN_WITHIN

    # What asyncio calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._everyone.add(self)

    def data_received(self, data: bytes) -> None:
        self._heard_at = time.monotonic()
        self._unread += data
        try:
            self._read_packets()
        except UnservedError as error:
            self._refuse(error)
        except (IndexError, ValueError):
            self._refuse(UnservedError(packets.MALFORMED, _NOT_MQTT))
        self._write_answers()
        self._router.send(self._session)

    def pause_writing(self) -> None:
        self.can_write = False

    def resume_writing(self) -> None:
        self.can_write = True
        self._router.send(self._session)

    def connection_lost(self, error: Exception | None) -> None:
        self._everyone.discard(self)
        self._leave()
        self._router.send()

    # What the router and the server call.

    def write(self, data: bytes) -> None:
        self._transport.write(data)
        if self._transport.is_closing():
            self.can_write = False

    def hang_up(self, code: int) -> None:
        if self._session and self.mqtt5:
            self._answers += packet(_DISCONNECT, bytes([code]) + NO_PROPERTIES)
        self._close()

    def hang_up_if_silent(self) -> None:
        if time.monotonic() - self._heard_at > self._patience:
            self.hang_up(packets.KEEP_ALIVE_TIMEOUT)

    # Reading.

    def _read_packets(self) -> None:
        if len(self._unread) < self._needed:
            return
        data = bytes(self._unread)
        size = len(data)
        at = 0
        self._needed = 0
        while at + 1 < size and not self._is_closed:  # every message passes here, so it makes few calls
            head = data[at]
            session = self._session
            if session is None and head != packets.CONNECT << 4:
                raise UnservedError(packets.MALFORMED, _NOT_MQTT)
            length = data[at + 1]
            start = at + 2
            if length > 127:
                try:
                    length, start = read_length(data, at + 1)
                except IndexError:
                    break
                if length > LARGEST_PACKET:
                    raise UnservedError(packets.TOO_LARGE, _TOO_LARGE)
            end = start + length
            if end > size:
                self._needed = end - at
                break
            if session is None:
                self._log_in(Fields(data[start:end]))
            elif head >> 4 == PUBLISH:
                self._publish(session, head, data[start:end])
            elif head >> 4 == PUBACK:
                session.acknowledge(data[start : start + 2])
            else:
                self._answer(session, head >> 4, data[start:end])
            at = end
        del self._unread[:at]

    def _answer(self, session: Session, kind: int, body: bytes) -> None:
        if kind == packets.PUBREL:
            session.unreleased.discard(body[:2])
            self._answers += packet(_PUBCOMP, body[:2])
        elif kind == packets.SUBSCRIBE:
            self._subscribe(session, Fields(body))
        elif kind == packets.UNSUBSCRIBE:
            self._unsubscribe(session, Fields(body))
        elif kind == packets.PINGREQ:
            self._answers += packet(_PINGRESP, b"")
        elif kind == packets.DISCONNECT:
            self._log_out(Fields(body))
        else:
            raise UnservedError(packets.MALFORMED, _NOT_MQTT)

    def _log_in(self, fields: Fields) -> None:
        self.mqtt5 = packets.read_version(fields) == 5
        login = packets.read_login(fields, mqtt5=self.mqtt5)
        self._client_id = login.client_id or secrets.token_hex(11).encode()
        self._session, is_present = self._router.open(self._client_id, is_clean=login.is_clean)
        self._session.resume(self)
        self._expiry = login.expiry
        self._will = login.will
        self._patience = 1.5 * login.keepalive or math.inf
        connack = bytes([is_present, 0])
        if self.mqtt5:
            self.window = min(login.properties.get(packets.RECEIVE_MAXIMUM) or WINDOW, WINDOW)
            self.largest_packet = login.properties.get(packets.MAXIMUM_PACKET_SIZE) or math.inf
            properties = _OUR_PROPERTIES
            if not login.client_id:
                properties += bytes([packets.ASSIGNED_CLIENT_ID]) + with_length(self._client_id)
            connack += bytes([len(properties)]) + properties
        self._answers += packet(_CONNACK, connack)

    def _publish(self, session: Session, head: int, body: bytes) -> None:
        qos = (head & QOS_BITS) >> 1
        topic_end = 2 + (body[0] << 8 | body[1])
        id_end = topic_end + 2 if qos else topic_end
        payload_start = id_end
        if self.mqtt5:
            size, start = read_length(body, id_end)
            payload_start = start + size
        if payload_start > len(body) or qos == 3:
            raise UnservedError(packets.MALFORMED, _NOT_MQTT)
        packet_id = body[topic_end:id_end]
        if not (qos == 2 and packet_id in session.unreleased):
            publication = (
                body[:topic_end],
                body[id_end:payload_start] or NO_PROPERTIES,
                body[payload_start:],
            )
            self._router.publish(session, publication, qos, head & RETAIN == RETAIN)
        if qos == 1:
            self._answers += PUBACK_HEADER + packet_id
        elif qos == 2:
            session.unreleased.add(packet_id)
            self._answers += PUBREC_HEADER + packet_id

    def _subscribe(self, session: Session, fields: Fields) -> None:
        answer = self._begin_answer(fields)
        while fields.has_more:
            text = fields.string().decode()
            options = fields.number(1)
            if text.startswith("$share/"):
                cause = "it has no shared subscriptions. Use a plain filter."
                answer.append(self._refuse_filter(text, packets.NO_SHARED_SUBSCRIPTIONS, cause))
            elif not (text and FILTER.fullmatch(text)):
                cause = "+ stands for a whole level, and # comes last."
                answer.append(self._refuse_filter(text, packets.BAD_FILTER, cause))
            else:
                answer.append(self._router.subscribe(session, text, options))
        self._answers += packet(_SUBACK, bytes(answer))

    def _unsubscribe(self, session: Session, fields: Fields) -> None:
        answer = self._begin_answer(fields)
        while fields.has_more:
            self._router.unsubscribe(session, fields.string().decode())
            if self.mqtt5:
                answer.append(0)
        self._answers += packet(_UNSUBACK, bytes(answer))

    def _begin_answer(self, fields: Fields) -> bytearray:
        """Reads up to the first filter."""
        answer = bytearray(fields.take(2))
        if self.mqtt5:
            fields.properties()
            answer += NO_PROPERTIES
        return answer

    def _log_out(self, fields: Fields) -> None:
        """With any reason but 0, an MQTT 5 client leaves its will to be published."""
        if not (fields.has_more and fields.number(1)):
            self._will = None
        if fields.has_more:
            self._expiry = packets.read_numbers(fields.properties()).get(packets.SESSION_EXPIRY, self._expiry)
        self._close()

    # Ending.

    def _refuse_filter(self, text: str, code: int, cause: str) -> int:
        self._router.report(f"refused the filter {text[:60]!r} of {name_of(self._client_id)}: {cause}")
        return code if self.mqtt5 else FIRST_FAILURE_CODE

    def _refuse(self, error: UnservedError) -> None:
        self._router.report(f"hung up on {name_of(self._client_id)}: {error}")
        if self._session is None and self.mqtt5:
            self._answers += packet(_CONNACK, bytes([0, error.code]) + NO_PROPERTIES)
        elif self._session is None and error.code in _OLD_REFUSALS:
            self._answers += packet(_CONNACK, bytes([0, _OLD_REFUSALS[error.code]]))
        self.hang_up(error.code)

    def _write_answers(self) -> None:
        if self._answers:
            self.write(bytes(self._answers))
            self._answers.clear()

    def _close(self) -> None:
        self._write_answers()
        self._leave()
        self._is_closed = True
        self._transport.abort()  # `close` would wait for a client that no longer reads

    def _leave(self) -> None:
        session = self._session
        if session:
            self._session = None
            self._router.leave(session, self._expiry)
            if self._will:
                self._router.publish(session, *self._will)
