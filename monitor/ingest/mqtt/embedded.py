"""Runs the broker for sites that have none, and starts it again when it ends or stops answering."""

import logging
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO, Self

from rules.errors import InputError

log = logging.getLogger("ventwatch")

HOST = "127.0.0.1"

# In seconds.
START_WITHIN = 30.0
FREED_WITHIN = 3.0  # the broker of a monitor that was just killed needs a moment to go, on a busy machine
CHECK_EVERY = 1.0
ANSWER_WITHIN = 2.0
RESTART_PAUSE = 3.0  # between two restarts

MOST_FAILED_CHECKS = 3  # in a row. They are counted and not timed, so that a pause of our own is at most one

_PROGRAM = """
import sys
sys.path.append(sys.argv[1])
from monitor.ingest.mqtt.broker.server import serve
serve(int(sys.argv[2]))
"""
_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x0a\x00\x00"  # a clean session, with no client id
_CONNACK = b"\x20\x02\x00\x00"


def spawn(port: int, errors: int | IO[bytes] = subprocess.DEVNULL) -> subprocess.Popen[bytes]:
    """The broker's process, which ends with ours. Ctrl-C does not reach it."""
    packages = Path(__file__).parents[3]
    return subprocess.Popen(
        [sys.executable, "-P", "-S", "-X", "utf8", "-c", _PROGRAM, str(packages), str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=errors,
        start_new_session=True,
    )


class EmbeddedBroker:
    """A context manager: inside, the broker takes connections."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.url = f"mqtt://{HOST}:{port}"
        self.process: subprocess.Popen[bytes] | None = None
        self._is_stuck = threading.Event()  # of that process
        self._no_restart_before = 0.0

    @property
    def alive(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def __enter__(self) -> Self:
        self._check_port()
        self._start()
        deadline = time.monotonic() + START_WITHIN
        while not _answers(self.port):
            if not self.alive or time.monotonic() > deadline:
                self.__exit__()
                raise InputError(
                    f"the embedded broker did not start on port {self.port}. Name another in [mqtt] url."
                )
            time.sleep(0.01)
        self._watch(grace=0)
        return self

    def __exit__(self, *_: object) -> None:
        if self.process:
            self.process.kill()  # it has nothing to save
            self.process.wait()
            if self.process.stdin:
                self.process.stdin.close()
            self.process = None

    def restart_if_stopped(self) -> None:
        """Call it often. It never waits: one call kills a stuck broker, and a later one starts the next."""
        if self.process is None:
            return
        if self.alive:
            if self._is_stuck.is_set():
                self.process.kill()
        elif time.monotonic() >= self._no_restart_before:
            what = "stopped answering" if self._is_stuck.is_set() else "ended"
            log.warning("broker: The embedded broker %s, and is started again.", what)
            self._no_restart_before = time.monotonic() + RESTART_PAUSE
            self.__exit__()
            self._start()
            self._watch(grace=START_WITHIN)

    def _start(self) -> None:
        self.process = spawn(self.port, subprocess.PIPE)
        threading.Thread(
            target=_log_lines, args=[self.process.stderr], name="broker-log", daemon=True
        ).start()

    def _watch(self, grace: float) -> None:
        self._is_stuck = threading.Event()
        arguments = (self.process, self.port, grace, self._is_stuck)
        threading.Thread(target=_check_until_stuck, args=arguments, name="broker-check", daemon=True).start()

    def _check_port(self) -> None:
        deadline = time.monotonic() + FREED_WITHIN
        while True:
            try:
                return socket.create_server((HOST, self.port)).close()
            except OSError as error:
                if time.monotonic() > deadline:
                    cause = (error.strerror or "").partition(" (")[0].lower()
                    raise InputError(
                        f"the embedded broker cannot listen on port {self.port} ({cause}). In [mqtt], set"
                        f' another embedded_port, or url = "{self.url}" if a broker runs there.'
                    ) from None
            time.sleep(0.05)


def _log_lines(errors: IO[bytes]) -> None:
    with errors:
        for line in errors:
            log.warning("broker: The embedded broker %s", line.decode(errors="replace").rstrip())


def _check_until_stuck(
    process: subprocess.Popen[bytes], port: int, grace: float, is_stuck: threading.Event
) -> None:
    """The broker has `grace` seconds for its first answer."""
    grace_ends = time.monotonic() + grace
    failed = 0
    while failed < MOST_FAILED_CHECKS:
        time.sleep(CHECK_EVERY)
        if process.poll() is not None:
            return
        if _answers(port):
            failed = 0
            grace_ends = 0
        elif time.monotonic() > grace_ends:
            failed += 1
    is_stuck.set()


def _answers(port: int) -> bool:
    """Whether a login is accepted. The system alone accepts a connection, even for a stopped process."""
    try:
        with socket.create_connection((HOST, port), ANSWER_WITHIN) as connection:
            connection.sendall(_CONNECT)
            return connection.recv(len(_CONNACK)) == _CONNACK
    except OSError:
        return False
