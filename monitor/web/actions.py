"""The route /api/v1/actions: what an operator can do."""

import unicodedata
from typing import Annotated, Literal

import msgspec
from flask import Blueprint, Response, request

from monitor.alarms.journal import ENTRY_TYPES
from monitor.status.monitor_api import Action, MonitorApi
from monitor.web.guard import Caller, Guard
from monitor.web.journal import ALARM_KINDS
from monitor.web.requests import check_parameters, duration, json_body, position_of, reply
from monitor.web.users import LONGEST_NAME
from rules.errors import InputError, unknown
from rules.site import SITE
from rules.times import NEVER


class _Body(msgspec.Struct, forbid_unknown_fields=True):
    action: Literal["acknowledge", "shelve", "take_out", "record"]
    asset: str = ""
    kind: str = ""
    incident: str = ""
    revision: Annotated[int, msgspec.Meta(ge=0)] | None = None
    entry: Literal["cause", "corrective_action", "test", "calibration"] | None = None
    duration: str | None = None
    by: Annotated[str, msgspec.Meta(max_length=LONGEST_NAME)] = ""
    note: Annotated[str, msgspec.Meta(max_length=1000)] = ""


def action_routes(monitor_api: MonitorApi, guard: Guard) -> Blueprint:
    routes = Blueprint("actions", __name__)

    @routes.post("/api/v1/actions")
    def act() -> Response:
        caller = guard.admit(request)
        caller.check_right("acknowledge")  # the least of the rights to act
        check_parameters()
        body = json_body(_Body, "an action")
        caller.check_right(body.action)
        _check_fields(body)
        if body.action == "take_out":  # the others may name an alarm whose asset has left the site file
            position_of(monitor_api.status().snapshot.site, body.asset)
        monitor_api.act(_action_of(body, by=_signature(guard, caller, _one_line(body.by))))
        return reply({"ok": True})

    return routes


def _check_fields(body: _Body) -> None:
    """A field that the action would not use is refused, since its sender expects it to have an effect."""
    if (body.duration is not None) != (body.action in ("shelve", "take_out")):
        raise InputError('shelve and take_out need a "duration", such as "1h", and acknowledge takes none.')
    if body.entry and body.action != "record":
        raise InputError('"entry" goes only with the action record.')
    if body.revision is not None and body.action not in ("acknowledge", "shelve"):
        raise InputError('"revision" goes only with acknowledge and shelve.')
    if body.incident:
        if body.action != "acknowledge" or body.asset or body.kind:
            raise InputError('"incident" goes only with acknowledge, in place of "asset" and "kind".')
    elif body.action == "record":
        if body.entry is None:
            raise InputError(f'record needs an "entry": {", ".join(ENTRY_TYPES)}.')
        if body.kind or not body.note.strip():
            raise InputError('record needs its text in "note", and takes no "kind".')
    elif not body.asset:
        raise InputError(f'{body.action} needs an "asset".')
    elif body.action == "take_out":
        if body.kind:
            raise InputError('take_out pauses every alarm of an asset, so leave out "kind".')
    elif body.kind not in ALARM_KINDS:
        raise unknown("kind of alarm", body.kind, ALARM_KINDS)


def _action_of(body: _Body, by: str) -> Action:
    note = _one_line(body.note)
    if body.action == "record":
        assert body.entry
        return Action(body.entry, body.asset or SITE, by=by, note=note)
    revision = NEVER if body.revision is None else body.revision
    if body.incident:
        return Action("acknowledge_incident", "", incident=body.incident, by=by, note=note, revision=revision)
    length = 0 if body.duration is None else duration("duration", body.duration)
    return Action(body.action, body.asset, body.kind, length, by, note, revision=revision)


def _signature(guard: Guard, caller: Caller, given: str) -> str:
    """The name for the journal. Only a login can sign with the bare name of an account."""
    if caller.name:
        return caller.name
    if guard.sessions and guard.sessions.has_user(given):
        return f"{given} (token)"
    return given


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    if any(unicodedata.category(letter) == "Cc" for letter in line):
        raise InputError('"by" and "note" may hold no control character.')
    return line
