"""The bytes of PUBLISH and PUBACK packets, in MQTT 3.1.1 and 5. No socket is touched here."""

import re

Message = tuple[str, bytes, bool]  # topic, payload, retained

FILTER = re.compile(r"(?:(?:\+|[^/+#\0]*)/)*(?:[+#]|[^/+#\0]*)")

VERSION_TOPIC = "$SYS/broker/version"
OWN_BROKER = b"ventwatch"  # what the embedded one says there

MAX_PAYLOAD = 1 << 20
MAX_PACKET = 2 * MAX_PAYLOAD  # with its topic and properties

LAST_PACKET_ID = 65535
FIRST_FAILURE_CODE = 0x80  # of the reasons that MQTT 5 gives

# The high half of a packet's first byte.
PUBLISH = 3
PUBACK = 4
PINGRESP = 13

# Flags in the low half.
DUPLICATE = 0b1000
QOS_BITS = 0b0110
QOS_1 = 0b0010
RETAIN = 0b0001

PUBACK_HEADER = b"\x40\x02"  # the reply at QoS 1
PUBREC_HEADER = b"\x50\x02"  # the reply at QoS 2
REPLY_BYTES = 4  # with the packet id


class Framer:
    """Cuts a broker's stream into packets, however it was cut into chunks, and sorts them by kind."""

    def __init__(self, *, mqtt5: bool) -> None:
        self.messages: list[Message] = []
        self.replies: list[bytes] = []  # the packet that acknowledges each message; empty at QoS 0
        self.receipts: list[tuple[int, int]] = []  # packet id and reason code, for what we published
        self.duplicates: list[bytes] = []  # the replies to those messages that the broker says it sent before
        self.pongs = 0
        self.control = bytearray()  # all other packets, whole
        self._mqtt5 = mqtt5
        self._rest = b""  # the start of the next packet
        self._skip = 0  # bytes of an oversized packet that are still to come

    def feed(self, chunk: bytes | memoryview) -> None:
        """Raises ValueError if the stream is not MQTT. An oversized message gets an empty payload."""
        if self._skip >= len(chunk):
            self._skip -= len(chunk)
            return
        data = self._rest + chunk[self._skip :]
        size = len(data)
        at = 0
        mqtt5 = self._mqtt5
        add_message = self.messages.append
        add_reply = self.replies.append
        try:
            while at < size:  # every message passes through here, so the usual case calls nothing of ours
                head = data[at]
                length = data[at + 1]
                start = at + 2
                if length > 127:
                    length, start = read_length(data, at + 1)
                end = start + length
                if end > size and length <= MAX_PAYLOAD:
                    break
                if head >> 4 != PUBLISH:
                    self._keep_control_packet(data, at, start, end)
                    at = end
                    continue
                topic_end = start + 2 + (data[start] << 8 | data[start + 1])
                body = topic_end
                reply = b""
                if head & QOS_BITS:
                    body += 2
                    reply = (PUBACK_HEADER if head & QOS_1 else PUBREC_HEADER) + data[topic_end:body]
                if mqtt5:
                    properties, body = read_length(data, body) if data[body] else (0, body + 1)
                    body += properties
                if body > end:
                    raise ValueError("a message's header is longer than its packet")
                if end > size and topic_end + 2 > size:
                    break
                if end - body > MAX_PAYLOAD or length > MAX_PACKET:
                    body = end
                elif end > size:
                    break
                topic = data[start + 2 : topic_end].decode("utf-8", "replace")
                add_message((topic, data[body:end], head & RETAIN == RETAIN))
                add_reply(reply)
                if head & DUPLICATE and reply:
                    self.duplicates.append(reply)
                at = end
        except IndexError:
            pass  # the chunk ends inside a header
        self._rest = data[at:]
        self._skip = max(at - size, 0)

    def _keep_control_packet(self, data: bytes, at: int, start: int, end: int) -> None:
        kind = data[at] >> 4
        if end - start > MAX_PAYLOAD:
            raise ValueError("a control packet is too long")
        if kind == PUBACK and end >= start + 2:
            reason = data[start + 2] if end > start + 2 else 0
            self.receipts.append((data[start] << 8 | data[start + 1], reason))
        elif kind == PINGRESP:
            self.pongs += 1
        else:
            self.control += data[at:end]


def publish_packet(message: Message, packet_id: int, *, mqtt5: bool) -> bytes:
    """A PUBLISH at QoS 1."""
    topic, payload, retain = message
    name = topic.encode()
    body = b"".join((len(name).to_bytes(2), name, packet_id.to_bytes(2), b"\0" if mqtt5 else b"", payload))
    return packet(PUBLISH << 4 | QOS_1 | retain, body)


def packet(head: int, body: bytes) -> bytes:
    length = len(body)
    if length < 128:
        return b"%c%c%b" % (head, length, body)
    header = [head]
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    header.append(length)
    return bytes(header) + body


def read_length(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """A number of one to four bytes, seven bits in each, and the place after it."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte = data[at]
        value |= (byte & 127) << shift
        at += 1
        if byte < 128:
            return value, at
    raise ValueError("a length has more than four bytes")
