"""The embedded broker on its own, so that it can outlive a monitor. It keeps nothing over a restart."""

import socket

from tests.servers.process import Server


class Embedded(Server):
    program = "embedded"
    scheme = "mqtt"

    def spawn(self, log):
        from monitor.ingest.mqtt.embedded import spawn  # late, so that the other servers need no package

        return spawn(self.port, log)

    def ready(self):
        socket.create_connection(("127.0.0.1", self.port), timeout=5).close()
        return True
