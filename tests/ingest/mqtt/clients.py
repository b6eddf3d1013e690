"""Drives a `Link` as the service does."""

import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress

from monitor.ingest.mqtt.embedded import EmbeddedBroker
from monitor.ingest.mqtt.link import wait
from monitor.ingest.mqtt.publisher import Publisher
from rules.settings import Mqtt
from tests.servers import Embedded, free_port


def settings_for(broker, **keys):
    if isinstance(broker, Embedded | EmbeddedBroker):
        return Mqtt(embedded_port=broker.port, **keys)
    return Mqtt(url=broker.url, **keys)


def publisher_for(broker, **keys):
    return Publisher(settings_for(broker, **keys), broker.url, "gateway")


def publish(broker, messages):
    with publisher_for(broker) as publisher:
        for message in messages:
            publisher.publish(*message)


def numbered(count, start=0, topics=("mine/a", "mine/b", "mine/c")):
    return [(topics[n % len(topics)], b"%d" % n, False) for n in range(start, start + count)]


def drive(*links, until, acknowledge=True):
    """The messages that came before `until(messages)` was true."""
    messages, deadline = [], time.monotonic() + 40
    while not until(messages):
        assert time.monotonic() < deadline, f"{len(messages)} messages; {[link.problem for link in links]}"
        wait(links, 0.05)
        for link in links:
            messages += link.receive(1000)
            if acknowledge:
                link.acknowledge()
    return messages


def connect(link):
    drive(link, until=lambda _: link.connected)
    return link


def collect(link, count, **options):
    return drive(link, until=lambda messages: len(messages) >= count, **options)


def trouble(link):
    drive(link, until=lambda _: link.problem)
    return link.problem


@contextmanager
def meddler(broker, meddle):
    """A proxy that passes on `meddle(data)` for what a client sends, and hangs up if that is None."""

    def relay(source, target, change):
        with suppress(OSError):
            while (data := source.recv(65536)) and (data := change(data)) is not None:
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", broker.port)) as behind:
                threading.Thread(target=relay, args=(self.request, behind, meddle), daemon=True).start()
                relay(behind, self.request, bytes)

    with socketserver.ThreadingTCPServer(("127.0.0.1", free_port()), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.server_address[1]}"
        server.shutdown()
