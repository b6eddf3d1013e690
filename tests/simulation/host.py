"""The monitor's computer, with the monitor on it."""

import json
import shutil
from contextlib import ExitStack, closing

from monitor.export.sender import RetryError
from monitor.service.host import Host
from monitor.service.live_api import LiveMonitorApi
from monitor.service.loop import Loop
from monitor.service.supervisor import Supervisor
from monitor.store.backup import back_up
from monitor.store.folder import FILE
from monitor.store.store import Store
from rules.times import NEVER, SECOND
from tests.simulation.broker import Link

_BOOT = 1000 * SECOND
_DEADLINE = 10 * SECOND  # of a real sender's whole exchange


class KilledError(Exception):
    pass


class Receiver:
    """It is `up`, it `fails`, or it `hangs`. One that hangs may have taken the body all the same."""

    batches = False

    def __init__(self, world):
        self.mood = "up"
        self.got = []  # each time and document
        self.busy_until = 0
        self._world = world

    def send(self, body):
        world = self._world
        if self.mood == "up" or (self.mood == "hangs" and world.dice.random() < 0.5):
            document = json.loads(body)
            self.got.append((world.now, document))
            if "title" in document:
                world.tell(f"    > message: {document['title']}")
        if self.mood == "hangs":
            self.busy_until = world.now + _DEADLINE
        if self.mood != "up":
            raise RetryError("it does not answer.")

    def close(self):
        pass


class SimulatedHost(Host):
    def __init__(self, world, folder):
        self.clock_error = 0
        self.is_doomed = False  # it dies between its next commit and the acknowledgement
        self.is_paused = False
        self.is_disk_full = False
        self.receivers = {"webhook": Receiver(world), "notify-people": Receiver(world)}
        self.loop = None
        self._world = world
        self._data = folder / "data"
        self._backup = folder / "backup"
        self._worked = 0.0
        self._work_rate = world.dice.choice([0, 0, 0, 0.01])  # which sets how often a checkpoint is due

    # What the loop is handed.

    def system_time(self):
        return self._world.now + self.clock_error

    def monotonic(self):
        return self._world.now - self._world.began + _BOOT

    def processor_time(self):
        self._worked += self._work_rate
        return self._worked

    def sleep(self, seconds):
        self._world.now += int(seconds * SECOND)

    def open_link(self, site, role, filters):
        return Link(self._world, site, role, filters)

    def wait(self, links, timeout):
        if any(link.has_news() for link in links):
            self.sleep(0.001)
        else:
            self._world.pass_time()

    def senders(self, site):
        return dict(self.receivers)

    # What the world does to it.

    @property
    def is_running(self):
        return self.loop is not None and not self.is_paused

    def start(self, site):
        self._stack = ExitStack()
        store = self._stack.enter_context(closing(Store(self._data)))
        with store.database.write() as connection:
            self._writer = connection
        self.loop = Loop(site, store, Supervisor(), self._stack, self)
        self.api = LiveMonitorApi(self.loop, None)
        self._rests = {}

    def stop(self, *, cleanly):
        if cleanly:
            self.loop.finish()
        self._stack.close()
        self.loop = None
        self.is_doomed = self.is_paused = self.is_disk_full = False

    def run_round(self):
        self.loop.run_round()
        for name, relay in self.loop.outputs.relays.items():
            self._take_turns(relay, self.receivers[name])

    def die_if_doomed(self):
        if self.is_doomed:
            raise KilledError

    def fill_disk(self, is_full):
        self.is_disk_full = is_full
        self._writer.execute(f"PRAGMA query_only = {is_full}")

    def back_up(self):
        shutil.rmtree(self._backup, ignore_errors=True)
        back_up(self._data, self._backup)

    @property
    def has_backup(self):
        return (self._backup / FILE).exists()

    def restore(self):
        shutil.rmtree(self._data)
        shutil.copytree(self._backup, self._data)

    def _take_turns(self, relay, receiver):
        """In the place of the relay's thread."""
        now = self._world.now
        until, until_woken = self._rests.get(relay, (0, False))
        while now >= receiver.busy_until and (now >= until or (until_woken and relay.woken.is_set())):
            seconds, until_woken = relay.take_turn()
            until = NEVER if seconds is None else now + int(seconds * SECOND)
        self._rests[relay] = until, until_woken
