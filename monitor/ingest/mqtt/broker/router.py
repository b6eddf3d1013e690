"""All sessions and retained messages, and which sessions each topic goes to."""

import re
import sys
import time

from monitor.ingest.mqtt.broker.packets import FOR_EVER, QUOTA_EXCEEDED, TAKEN_OVER, Publication, read_topic
from monitor.ingest.mqtt.broker.session import MOST_BYTES, Session, Subscription
from monitor.ingest.mqtt.framing import OWN_BROKER, QOS_1, RETAIN, VERSION_TOPIC

_TOPICS_REMEMBERED = 1 << 17
_MOST_REPORTS = 20  # different ones in a minute

# The options of a subscription.
_QOS = 0x03
_NO_LOCAL = 0x04
_RETAIN_AS_PUBLISHED = 0x08
_RETAINED_IF_NEW = 0x10
_NO_RETAINED = 0x20

_Route = list[tuple[Session, list[Subscription]]]


class Router:
    def __init__(self) -> None:
        self._sessions: dict[bytes, Session] = {}
        self._retained: dict[str, tuple[int, Publication]] = {}  # by topic, with the QoS
        self._retained[VERSION_TOPIC] = (
            0,
            (len(VERSION_TOPIC).to_bytes(2) + VERSION_TOPIC.encode(), b"\0", OWN_BROKER),
        )
        self._routes: dict[bytes, _Route] = {}  # by topic; forgotten when a subscription changes
        self._due: set[Session] = set()  # those that may have something to send
        self._reported: set[str] = set()
        self._reported_since = 0.0

    def open(self, client_id: bytes, *, is_clean: bool) -> tuple[Session, bool]:
        """The session, and whether it was there already. A client that holds it is hung up on."""
        earlier = self._sessions.get(client_id)
        if earlier and earlier.subscriber:
            earlier.subscriber.hang_up(TAKEN_OVER)
        if earlier and is_clean:
            self._forget(earlier)
        is_present = client_id in self._sessions
        return self._sessions.setdefault(client_id, Session(client_id)), is_present

    def leave(self, session: Session, expiry: int) -> None:
        session.subscriber = None
        if expiry == 0:
            self._forget(session)
        elif expiry != FOR_EVER:
            session.expires_at = time.monotonic() + expiry

    def expire_sessions(self) -> None:
        for session in list(self._sessions.values()):
            if session.expires_at < time.monotonic():
                self._forget(session)

    def subscribe(self, session: Session, text: str, options: int) -> int:
        """Queues the retained messages, and returns the QoS that is granted: at most 1."""
        is_new = text not in session.subscriptions
        qos = min(options & _QOS, 1)
        pattern = _pattern(text)
        if pattern:
            session.patterns[text] = pattern
        session.subscriptions[text] = Subscription(
            qos, bool(options & _NO_LOCAL), bool(options & _RETAIN_AS_PUBLISHED)
        )
        self._routes.clear()
        if not options & _NO_RETAINED and (is_new or not options & _RETAINED_IF_NEW):
            topics = filter(pattern.fullmatch, self._retained) if pattern else self._retained.keys() & {text}
            for topic in topics:
                published_qos, publication = self._retained[topic]
                session.add(RETAIN | (QOS_1 if qos and published_qos else 0), publication)
        return qos

    def unsubscribe(self, session: Session, text: str) -> None:
        session.subscriptions.pop(text, None)
        session.patterns.pop(text, None)
        self._routes.clear()

    def publish(self, sender: Session, publication: Publication, qos: int, retain: bool) -> None:
        """Each session gets it once, however many of its filters match."""
        topic, _, payload = publication
        route = self._routes.get(topic)
        if route is None:
            route = self._find_route(topic)
        if retain and payload:
            self._retained[read_topic(topic)] = (qos, publication)
        elif retain:
            self._retained.pop(read_topic(topic), None)
        for session, subscriptions in route:
            flags = None
            for each in subscriptions:
                if not (each.skips_own and session is sender):
                    flags = (flags or 0) | (QOS_1 if qos and each.qos else 0) | (retain and each.keeps_retain)
            if flags is not None:
                session.add(flags, publication)
                self._due.add(session)

    def send(self, also: Session | None = None) -> None:
        """Pass on what was queued. A full session is ended whole, so that its client learns of the loss."""
        if also:
            self._due.add(also)
        while self._due:
            session = self._due.pop()
            if session.is_overfull:
                self._end_overfull(session)
            else:
                session.send()

    def report(self, text: str) -> None:
        """One line for the monitor's log. A client that keeps trying does not flood it."""
        if time.monotonic() - self._reported_since > 60:
            self._reported_since = time.monotonic()
            self._reported.clear()
        if text not in self._reported and len(self._reported) < _MOST_REPORTS:
            self._reported.add(text)
            print(text, file=sys.stderr, flush=True)

    def _end_overfull(self, session: Session) -> None:
        self.report(
            f"dropped the session of {name_of(session.client_id)}, for which more than "
            f"{MOST_BYTES // 2**20} MB of messages waited. For a longer queue, use Mosquitto."
        )
        if session.subscriber:
            session.subscriber.hang_up(QUOTA_EXCEEDED)
        self._forget(session)

    def _find_route(self, field: bytes) -> _Route:
        topic = read_topic(field)
        route = []
        for session in self._sessions.values():
            matching = session.matching(topic)
            if matching:
                route.append((session, matching))
        if len(self._routes) >= _TOPICS_REMEMBERED:
            self._routes.clear()
        self._routes[field] = route
        return route

    def _forget(self, session: Session) -> None:
        self._sessions.pop(session.client_id, None)
        self._due.discard(session)
        if session.subscriptions:
            self._routes.clear()


def name_of(client_id: bytes) -> str:
    return f"the client {client_id[:60].decode(errors='replace')!r}" if client_id else "a client"


def _pattern(text: str) -> re.Pattern[str] | None:
    if "+" not in text and "#" not in text:
        return None
    levels = text.split("/")
    parts = ["[^/]*" if level == "+" else re.escape(level) for level in levels if level != "#"]
    start = r"(?!\$)" if levels[0] in ("+", "#") else ""  # a first wildcard does not match $SYS and the like
    rest = ""
    if levels[-1] == "#":
        rest = "(?:/.*)?" if parts else ".*"
    return re.compile(start + "/".join(parts) + rest, re.DOTALL)
