"""How the monitor itself is doing."""

from collections.abc import Mapping
from typing import Literal

import msgspec

Destination = Literal["influxdb", "webhook", "mqtt"]
"""Those that any site may have. Each [[notify]] channel is one more, named "notify-" and its name."""


class Problem(msgspec.Struct, frozen=True):
    # broker, backlog, readings, lag, clock, store, loop, site_file, dropped, pushgateway, or a destination
    kind: str
    text: str  # the cause and the cure; never a secret
    fatal: bool = False  # the monitor is deaf, or cannot store


class Output(msgspec.Struct, frozen=True):
    """One destination's share of the outbox, counted in items: a notice, or a batch of points."""

    waiting: int = 0
    waiting_bytes: int = 0
    dropped: int = 0  # at the outbox's bound, ever
    set_aside: int = 0  # refused for good by the destination, ever
    up: bool = True  # the last try did not fail


class Health(msgspec.Struct, frozen=True, kw_only=True):
    """Counts run from the start of this process."""

    connected: bool = True
    blind: bool = False  # what it shows may not be the present
    storing: bool = True
    problems: tuple[Problem, ...] = ()
    connects: int = 0
    messages: int = 0
    redelivered: int = 0  # of those, the ones that came again because a connection ended
    unreadable: int = 0
    last_unreadable: str = ""
    lag_seconds: float = 0.0  # since it last found no message waiting
    store_bytes: int = 0
    outputs: Mapping[str, Output] = msgspec.field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return not any(problem.fatal for problem in self.problems)
