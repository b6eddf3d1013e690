"""The broker's process. It serves until its input closes, and writes to its error output what it refuses."""

import asyncio
import os
import select
import sys
import threading

from monitor.ingest.mqtt.broker.client import Client
from monitor.ingest.mqtt.broker.router import Router

HOST = "127.0.0.1"
_SWEEP_EVERY = 0.5  # seconds


def serve(port: int) -> None:
    # Nothing is ever written to the pipe, which closes however our parent ends. If it has closed already,
    # the port may be our successor's by now.
    if os.name == "posix" and select.select([sys.stdin], [], [], 0)[0]:
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(port))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)  # there is nothing to save


async def _serve(port: int) -> None:
    router = Router()
    clients: set[Client] = set()
    try:
        await asyncio.get_running_loop().create_server(lambda: Client(router, clients), HOST, port)
    except OSError:
        router.report(f"cannot listen on port {port}. Stop the program that has taken it.")
        return
    while True:
        await asyncio.sleep(_SWEEP_EVERY)
        for client in list(clients):
            client.hang_up_if_silent()
        router.expire_sessions()
