"""A desk and an outbox in memory, and an HTTP server for the answers that no real server here gives."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count

from monitor.alarms.alarm_list import AlarmList
from monitor.engine.engine import Engine
from monitor.export.relay import OutboxRelay
from monitor.status.health import Health
from monitor.status.monitor_api import UnavailableError
from monitor.status.network import NetworkWatch
from monitor.status.status import Status
from tests.servers import wait_until
from tests.sites import readings


class EngineDesk:
    def __init__(self, site, *rows):
        self.closed, self.own_health, self.is_stuck = [], Health(), False
        self.load(site, *rows)

    def load(self, site, *rows):
        self.site, self.engine, self.alarm_list = site, Engine(site, self.closed.append), AlarmList(site)
        self.feed(*rows)

    def feed(self, *rows):
        return self.take(self.engine.feed(readings(self.site, *rows)))

    def take(self, outcome):
        self.alarm_list.take(outcome.alarms, self.engine.values, self.engine.clock or 0)
        return outcome

    def status(self):
        if self.is_stuck:
            raise UnavailableError("it is stuck.")
        status = Status(self.engine.snapshot(), self.alarm_list.alarms(), health=self.own_health)
        if self.site.network:
            return replace(status, network=NetworkWatch(self.site.network).evaluate(status.snapshot))
        return status

    def health(self):
        return self.own_health


class MemoryOutbox:
    def __init__(self, *bodies):
        self.outbox_items, self.aside, self.is_full = {}, [], False
        self._ids = count()
        self.add(*bodies)

    def add(self, *bodies):
        self.outbox_items.update({next(self._ids): body for body in bodies})

    def peek(self, destination, max_bytes):
        taken = []
        for id, body in list(self.outbox_items.items()):
            max_bytes -= len(body)
            if taken and max_bytes < 0:
                break
            taken.append((id, body))
        return taken

    def remove(self, destination, ids):
        self._write()
        for id in ids:
            del self.outbox_items[id]

    def set_aside(self, destination, body, reason):
        self._write()
        self.aside.append((body, reason))

    def wait_until_empty(self):
        wait_until(lambda: not self.outbox_items, "the outbox to drain")

    def _write(self):
        if self.is_full:
            raise UnavailableError("the disk is full.")


@contextmanager
def running(sender, outbox, pause=0.001):
    relay = OutboxRelay("influxdb" if sender.batches else "webhook", sender, outbox, pause=pause)
    thread = threading.Thread(target=relay.run, daemon=True)
    thread.start()
    try:
        yield relay
        assert thread.is_alive()
    finally:
        relay.stop()
        thread.join(20)
        sender.close()
    assert not thread.is_alive()


@dataclass
class Reply:
    status: int = 204
    body: bytes = b""
    headers: dict = field(default_factory=dict)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.body = self.rfile.read(int(self.headers["Content-Length"]))
        reply = self.server.answer(self.body)
        self.server.requests.append(self)
        if reply.status < 300:
            self.server.taken.append(self.body)
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()


@contextmanager
def answering(answer=lambda body: Reply(), tls=None):
    """`answer` makes the `Reply` to each body, and may be replaced while the server runs."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.answer, server.requests, server.taken = answer, [], []
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        with serving(server):
            yield server
