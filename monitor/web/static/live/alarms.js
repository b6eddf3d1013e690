// The alarms view: the incidents or, once a filter is set, the single alarms that pass it.

import { html, panel } from "../draw/dom.js";
import { plural } from "../draw/format.js";
import { PRIORITIES, priorityTag } from "../draw/incidents.js";
import { icon } from "../draw/states.js";
import { actionButton } from "./actions.js";
import { field, menu, pager } from "./controls.js";
import { headline, incidentCard, incidentList, shelveButton, stageWords, timeWords } from "./incidents.js";
import { link } from "./routes.js";

const STAGES = { "": "Any", unacknowledged: "Not acknowledged", acknowledged: "Acknowledged", returned: "Cleared unseen", shelved: "Shelved", all: "Any, one by one" };
const TYPES = { "": "Any", gas: "Gas", fault: "Fault", risk: "At risk", warning: "May fail soon", unknown: "Lost" };

const isUnseen = ({ stage }) => stage === "unacknowledged" || stage === "returned";
const acknowledgement = ({ asset, kind, revision }) => ({ action: "acknowledge", asset, kind, revision });

// An alarm's own action would mislead while another fault is its cause. But gas always needs its own.
function advice({ action, cause, is_gas }) {
  return html("p.todo", cause && `Cause: ${cause.what}. `, html("strong", "Do: "), cause && !is_gas ? cause.action : action);
}

function alarmRow(alarm, frame) {
  const isLive = alarm.active && alarm.stage !== "shelved";
  return html(
    `li.alarm.${alarm.look}.${isLive ? (alarm.stage === "unacknowledged" ? "new" : "seen") : "quiet"}`,
    { "data-key": JSON.stringify([alarm.asset, alarm.kind]) },
    icon(alarm.look),
    html(
      "div.words",
      html("h3", headline(alarm)),
      html("p.marks", html("span.stage", stageWords(alarm, frame)), priorityTag(alarm.priority), html("small", timeWords(alarm, frame)), html("small", alarm.where)),
      alarm.active && advice(alarm),
    ),
    html("div.buttons", isUnseen(alarm) && actionButton("plain", "Acknowledge", alarm.what, acknowledgement(alarm)), shelveButton(alarm)),
  );
}

export const alarmRows = (alarms, frame) => html("ul.incidents", alarms.map((alarm) => alarmRow(alarm, frame)));

function acknowledgeAll(orders) {
  return orders.length > 1 && actionButton("plain", "Acknowledge all on this page", "", ...orders);
}

function singleAlarms(alarms, frame) {
  return [
    alarms.incident && html("ul.incidents", incidentCard(alarms.incident, frame)),
    alarms.total ? alarmRows(alarms.rows, frame) : html("p.empty", "No alarm passes the filters."),
    pager(alarms),
  ];
}

export function alarmsView({ incidents, alarms, frame }) {
  const orders = alarms
    ? alarms.rows.filter(isUnseen).map(acknowledgement)
    : incidents.rows.filter(({ has_unseen }) => has_unseen).map(({ id, revision }) => ({ action: "acknowledge", incident: id, revision }));
  return panel(
    "whole",
    alarms ? plural(alarms.total, "alarm") : plural(incidents.total, "incident"),
    html("span.buttons", alarms && link("alarms", {}, "Show all incidents"), acknowledgeAll(orders)),
    html(
      "div.filters",
      field("Search alarms", "search"),
      menu("Priority", "priority", Object.entries({ "": "Any", ...PRIORITIES })),
      menu("Alarm type", "kind", Object.entries(TYPES)),
      menu("Stage", "stage", Object.entries(STAGES)),
    ),
    alarms ? singleAlarms(alarms, frame) : [incidentList(incidents, frame), pager(incidents)],
  );
}
