"""What is sent about alarms: a notice to programs for each alarm, and messages to people about incidents.

Both wait in the outbox as JSON. A notice is delivered as it is. Of a message, people get the title and text.
"""

import hashlib
from collections.abc import Container, Iterator, Sequence
from datetime import datetime
from typing import Any

import msgspec

from monitor.alarms.alarm_list import AlarmUpdates
from monitor.alarms.escalation import IncidentNotice, Message
from monitor.alarms.records import PRIORITIES, Alarm, Key
from monitor.alarms.wording import name_of
from rules.site import Site
from rules.times import SECOND, format_duration, format_instant

# Chat services take <!channel> and <address|words> as markup.
_PLAIN = str.maketrans("<>", "‹›")
_MOST_LISTED = 5  # incidents of a message, and alarms of an incident; see `_must_be_named` for more


def outbox_items(site: Site, news: AlarmUpdates) -> Iterator[tuple[str, bytes]]:
    """All that is to be sent of the news, each with its destination."""
    destinations = []
    if site.alarm_topic:
        destinations.append("mqtt")
    if site.alarms.webhook or site.alarms.webhook_env or site.alarms.webhook_file:
        destinations.append("webhook")
    for event, alarm in news.notices if destinations else ():
        stored = news.alarms.get(alarm.key)
        if stored and stored.since == alarm.since:  # its cause may have come in the same batch
            alarm = msgspec.structs.replace(alarm, incident=stored.incident, explained_by=stored.explained_by)
        body = notice(site.name, event, alarm)
        for destination in destinations:
            yield destination, body
    for each in news.messages:
        yield each.channel, message(site, each)


def notice(site_name: str, event: str, alarm: Alarm) -> bytes:
    """`event` is raised, cleared, paused or withdrawn. The same event of the same alarm has the same `id`."""
    time = alarm.since if alarm.ended is None else alarm.ended
    identity = msgspec.json.encode([site_name, alarm.asset, alarm.kind, alarm.since, event])
    return msgspec.json.encode(
        {
            "id": hashlib.sha256(identity).hexdigest()[:32],
            "site": site_name,
            "event": event,
            "time": format_instant(time),
            "text": _one_line(_notice_text(event, alarm)),
            **alarm.document(),
        }
    )


def since_ended(body: bytes, ending: bytes) -> bytes:
    """A notice or a message that is sent late, changed to say that `ending` has followed it."""
    document: dict[str, Any] = msgspec.json.decode(body)
    end = msgspec.json.decode(ending)
    if "title" in document:
        document["title"] = f"SINCE ENDED: {document['title']}"
        document["text"] = f"This is sent late, and it has since ended.\n\n{document['text']}"
    else:
        document["text"] = f"SINCE ENDED ({end['event']} at {_in_utc(end['time'])}): {document['text']}"
        document["ended"] = end["ended"]
    document["active"] = False
    return msgspec.json.encode(document)


def message(site: Site, message: Message) -> bytes:
    reports = message.reports
    has_ended = message.event == "ended"
    named = set() if has_ended else _must_be_named(reports)
    listed = [
        report
        for number, report in enumerate(reports)
        if number < _MOST_LISTED
        or report.incident.is_gas
        or any(alarm.key in named for alarm in report.alarms)
    ]
    paragraphs = [
        _ended_lines(site, each) if has_ended else _raised_lines(site, each, named) for each in listed
    ]
    if len(listed) < len(reports):
        paragraphs.append([f"And {_count(len(reports) - len(listed), 'more incident')}. See the page."])
    if message.event == "escalated":
        paragraphs.insert(0, [f"Nobody has acknowledged this for {format_duration(message.after)}."])
    priorities = [alarm.priority for report in reports for alarm in report.alarms]
    standing = [report.incident.id for report in reports if report.incident.is_active]
    over = [report.incident.id for report in reports if not report.incident.is_active]
    return msgspec.json.encode(
        {
            "title": _one_line(_title(site, message)),
            "text": "\n\n".join("\n".join(map(_one_line, lines)) for lines in paragraphs),
            "event": message.event,
            "priority": min(priorities, key=PRIORITIES.index),
            "active": bool(standing) and not has_ended,
            "incidents": over if has_ended else standing,
        }
    )


def trial_message(site: Site, channel: str) -> bytes:
    text = f"This is a test of the channel {channel}. No alarm has been raised, and there is nothing to do."
    return msgspec.json.encode({"title": _one_line(f"TEST from Ventwatch at {site.name}"), "text": text})


def _notice_text(event: str, alarm: Alarm) -> str:
    headline = f"{alarm.what}, at {alarm.where}"
    since = _in_utc(format_instant(alarm.since))
    if alarm.ended is None:
        return f"{alarm.severity.upper()}: {headline}, since {since}. {alarm.why} {alarm.action}"
    until = _in_utc(format_instant(alarm.ended))
    return f"{event.upper()}: {headline}, from {since} to {until}. {alarm.end_reason}"


def _title(site: Site, message: Message) -> str:
    first = message.reports[0]
    alarm = first.alarms[0]
    if message.event == "ended":
        label = "WITHDRAWN" if alarm.end_reason else "ENDED"
    elif not alarm.is_active:
        label = "SINCE ENDED"
    elif message.event == "escalated":
        label = f"NOT ACKNOWLEDGED, {alarm.priority.upper()}"
    else:
        label = alarm.priority.upper()
    others = len(message.reports) - 1
    more = f", and {_count(others, 'more incident')}" if others else ""
    return f"{label} at {site.name}: {alarm.what}{more}"


def _must_be_named(reports: Sequence[IncidentNotice]) -> set[Key]:
    """Every gas alarm, every critical one, and the first of each kind of hazard, however many there are."""
    alarms = [alarm for report in reports for alarm in report.alarms]
    first_of_its_kind = {alarm.hazard: alarm.key for alarm in reversed(alarms)}
    urgent = (alarm.key for alarm in alarms if alarm.is_gas or alarm.priority == "critical")
    return {*first_of_its_kind.values(), *urgent}


def _raised_lines(site: Site, report: IncidentNotice, named: Container[Key]) -> list[str]:
    """The first alarm in full, and then the rest of the incident in brief."""
    incident = report.incident
    first = report.alarms[0]
    lines = [f"{first.what}.", f"Where: {first.where}, since {_local(site, first.since)}."]
    if first.ended is None:
        lines.append(f"What to do: {first.action}")
    else:
        lines.append(f"It ended at {_local(site, first.ended)}. {first.end_reason}")
    lines.append(first.why)
    if first.explained_by in site.index:
        cause = site.assets[site.index[first.explained_by]]
        name = cause.id if name_of(cause) == cause.id else f"{name_of(cause)} ({cause.id})"
        lines.append(f"Likely cause: the fault of {name}.")
    announced = {alarm.key for alarm in report.alarms}
    older = [alarm for alarm in incident.alarms if alarm.is_active and alarm.key not in announced]
    new = report.alarms[1:]
    if new or older:
        lines.append(f"This incident has {_count(len(new) + len(older), 'more alarm')}:")
        lines += _listed([*new, *older], named)
    return lines


def _ended_lines(site: Site, report: IncidentNotice) -> list[str]:
    lines = []
    for alarm in report.alarms[:_MOST_LISTED]:
        period = f"from {_local(site, alarm.since)} to {_local(site, alarm.ended or alarm.since)}"
        lines.append(f"{alarm.what}, at {alarm.where}, {period}. {alarm.end_reason or 'It has cleared.'}")
    if len(report.alarms) > _MOST_LISTED:
        lines.append(f"And {_count(len(report.alarms) - _MOST_LISTED, 'more alarm')}.")
    standing = [alarm for alarm in report.incident.alarms if alarm.is_active]
    if standing:
        lines.append(f"This incident still has {_count(len(standing), 'alarm')}:")
        lines += _listed(standing)
    return lines


def _listed(alarms: Sequence[Alarm], named: Container[Key] = ()) -> list[str]:
    listed = [alarm for number, alarm in enumerate(alarms) if number < _MOST_LISTED or alarm.key in named]
    lines = [f"- {alarm.what}, at {alarm.where}{'' if alarm.is_active else ' (ended)'}" for alarm in listed]
    if len(listed) < len(alarms):
        lines.append(f"- and {len(alarms) - len(listed)} more")
    return lines


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}" if number == 1 else f"{number} {thing}s"


def _one_line(text: str) -> str:
    return " ".join(text.split()).translate(_PLAIN)


def _in_utc(instant: str) -> str:
    return f"{instant[:19].replace('T', ' ')} UTC"


def _local(site: Site, instant: int) -> str:
    return datetime.fromtimestamp(instant // SECOND, site.zone).strftime("%Y-%m-%d %H:%M:%S %Z")
