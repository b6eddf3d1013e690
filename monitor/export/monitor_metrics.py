"""The metrics that belong to no asset: intake, the ventilation network and the monitor's own health."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client import Metric

from monitor.export.exposition import metric
from monitor.status.health import Destination, Health
from monitor.status.network import NetworkStatus
from monitor.status.status import Status
from rules.settings import Network
from rules.times import SECOND

# These have a series before they first happen, so that a graph of them has no holes.
_PROBLEMS = (
    "broker",
    "backlog",
    "readings",
    "lag",
    "clock",
    "store",
    "loop",
    "site_file",
    "dropped",
    "pushgateway",
)


def status_metrics(status: Status) -> Iterator[Metric]:
    snapshot = status.snapshot
    outcomes = {**snapshot.readings, "unmatched": status.unmatched}
    yield metric(
        "readings_total",
        "Readings, by what became of them.",
        (({"outcome": outcome}, count) for outcome, count in outcomes.items()),
    )
    for name, meaning, instant in (
        ("clock", "The present, in event time.", snapshot.clock),
        ("last_step", "The end of the last closed step.", snapshot.closed_until),
    ):
        if instant > 0:
            yield metric(f"{name}_timestamp_seconds", meaning, instant / SECOND)
    if snapshot.site.network and status.network:
        yield from _network(snapshot.site.network, status.network, is_blind=status.is_blind)


def _network(network: Network, figures: NetworkStatus, *, is_blind: bool) -> Iterator[Metric]:
    views = {"long_run": figures.long_run}
    if not is_blind:
        views["now"] = figures.now
    for name, meaning, field in (
        ("reliability", "The probability that air gets from an intake to a return.", "reliability"),
        ("reliability_lower", "The lower end of the network reliability's 99 % interval.", "lower"),
        ("reliability_upper", "The upper end of the network reliability's 99 % interval.", "upper"),
        ("exact", "1 if the network reliability is exact, and 0 if it is an estimate.", "exact"),
    ):
        known = {view: whole for view, whole in views.items() if not math.isnan(whole.reliability)}
        samples = (({"view": view}, getattr(whole, field)) for view, whole in known.items())
        yield metric(f"network_{name}", meaning, samples)
    yield metric(
        "face_reliability",
        "The probability that fresh air reaches a face and leaves it.",
        (
            ({"face": face, "view": view}, estimate.reliability)
            for view, whole in views.items()
            for face, estimate in whole.faces.items()
        ),
    )
    ids = [branch.id for branch in network.branches]
    long_run = figures.long_run
    for name, meaning, values in (
        (
            "reliability",
            "A branch's long-run reliability, measured or stated.",
            zip(ids, figures.reliability, strict=False),
        ),
        ("importance", "A branch's Birnbaum importance.", long_run.importance.items()),
        ("single_point", "1 for a branch on every route.", ((id, 1) for id in long_run.single_points)),
        (
            "poor_fit",
            "1 for a branch whose flows a normal law fits poorly.",
            ((id, 1) for id, is_poor in zip(ids, figures.poor_fit, strict=False) if is_poor),
        ),
    ):
        yield metric(f"branch_{name}", meaning, (({"branch": id}, value) for id, value in values))


def health_metrics(health: Health) -> Iterator[Metric]:
    for name, meaning, value in (
        ("healthy", "0 while the monitor cannot receive or cannot store.", health.ok),
        ("broker_connected", "1 while connected to the broker.", health.connected),
        ("blind", "1 while what the monitor shows may not be the present.", health.blind),
        ("storing", "1 while the store takes writes.", health.storing),
        ("lag_seconds", "The time since intake last found no message waiting.", health.lag_seconds),
        ("broker_connects_total", "Connections made to the broker.", health.connects),
        ("messages_total", "MQTT messages received.", health.messages),
        (
            "redelivered_messages_total",
            "MQTT messages that came again after a lost connection.",
            health.redelivered,
        ),
        ("unreadable_messages_total", "MQTT messages that could not be read.", health.unreadable),
        ("store_bytes", "The size of the store.", health.store_bytes),
    ):
        yield metric(name, meaning, value)
    problems = Counter(dict.fromkeys((*_PROBLEMS, *get_args(Destination)), 0))
    problems.update(problem.kind for problem in health.problems)
    yield metric(
        "problems",
        "The monitor's own problems, which /api/v1/status puts in words.",
        (({"kind": kind}, count) for kind, count in problems.items()),
    )
    for name, meaning, field in (
        ("output_up", "0 while a destination's last try has failed.", "up"),
        ("outbox_parcels", "Notices, or batches of points, that wait to be sent.", "waiting"),
        ("outbox_bytes", "The size of what waits to be sent.", "waiting_bytes"),
        ("outbox_dropped_total", "Notices or batches dropped because the outbox was full.", "dropped"),
        ("outbox_set_aside_total", "Notices or batches that were refused and set aside.", "set_aside"),
    ):
        samples = (({"destination": to}, getattr(output, field)) for to, output in health.outputs.items())
        yield metric(name, meaning, samples)
