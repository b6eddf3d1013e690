"""MQTT over WebSocket: the opening handshake, and the frames around the MQTT bytes."""

import socket
import time

from websockets.client import ClientProtocol
from websockets.frames import DATA_OPCODES, Frame
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from monitor.ingest.mqtt.address import Address
from rules.errors import InputError

_LARGEST_FRAME = 2**28 + 5  # the largest MQTT packet


class WebSocket:
    def __init__(self, connected: socket.socket, address: Address) -> None:
        """Blocks for the handshake, for the socket's timeout in all. Raises InputError if it is refused."""
        deadline = time.monotonic() + (connected.gettimeout() or 0)
        path, _, query = (address.websocket_path or "/").partition("?")
        uri = WebSocketURI(address.tls, address.host, address.port, path, query)
        self._protocol = ClientProtocol(uri, subprotocols=[Subprotocol("mqtt")], max_size=_LARGEST_FRAME)
        self._protocol.send_request(self._protocol.connect())
        connected.sendall(self.outgoing())
        while self._protocol.state is State.CONNECTING and self._protocol.handshake_exc is None:
            if time.monotonic() > deadline:
                raise TimeoutError
            try:
                answer = connected.recv(4096)
            except ConnectionResetError:
                answer = b""
            if not answer:
                break
            self._protocol.receive_data(answer)
        if self._protocol.state is not State.OPEN:
            raise InputError(
                f"the server at {address} did not accept a WebSocket ({self._refusal()}). Check the port,"
                " the path (often /mqtt), and the choice of ws:// or wss://."
            )

    def wrap(self, data: bytes) -> bytes:
        """The frame that carries `data`. Once the server has begun to close, nothing more is sent."""
        if self._protocol.state is State.OPEN:
            self._protocol.send_binary(data)
        return self.outgoing()

    def unwrap(self, received: bytes) -> bytes:
        """The MQTT bytes in what the socket gave. Call `outgoing` next, for the answer to any ping."""
        self._protocol.receive_data(received)
        frames = (event for event in self._protocol.events_received() if isinstance(event, Frame))
        return b"".join(frame.data for frame in frames if frame.opcode in DATA_OPCODES)

    def outgoing(self) -> bytes:
        return b"".join(self._protocol.data_to_send())

    @property
    def is_open(self) -> bool:
        return self._protocol.state is State.OPEN

    def _refusal(self) -> str:
        response = getattr(self._protocol.handshake_exc, "response", None)
        return f"HTTP status {response.status_code}" if response else "no valid answer"
