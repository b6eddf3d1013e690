// Incidents, each as a card: what happened, what to do, and what else it explains.

import { html, note } from "../draw/dom.js";
import { outlookWords } from "../draw/forecast.js";
import { age, count, percent, plural, unbroken, when } from "../draw/format.js";
import { gasList, priorityTag, spreadWords } from "../draw/incidents.js";
import { badge, icon, unconfirmedTag } from "../draw/states.js";
import { actionButton } from "./actions.js";
import { link } from "./routes.js";
import { whyReadOnly } from "./session.js";

export const KINDS = {
  fault: ["fault", "Fault"],
  out_of_range: ["fault", "Out of range"],
  lost: ["unknown", "Lost"],
  high_probability: ["warning", "Likely to fail"],
  risk: ["risk", "At risk"],
  rising_probability: ["warning", "Chance rising"],
  blind: ["blind", "Blind"],
  dropped: ["risk", "Dropping data"],
};

const sensorLink = ({ id }, words) => link("asset", { id }, words);
const allGas = () => link("alarms", { kind: "gas" }, "Show all gas alarms");

export function stageWords({ stage, shelved_until, ended }, frame) {
  if (stage === "shelved") return shelved_until ? `Shelved until ${when(shelved_until, frame.wall)}` : "Shelved";
  if (stage === "returned") return ended ? `Cleared at ${when(ended, frame.clock ?? frame.wall)}` : "Cleared";
  return stage === "acknowledged" ? "Acknowledged" : "New";
}

// The monitor's own alarms go by the wall clock.
export function timeWords({ is_own, active, since }, frame) {
  const present = is_own ? frame.wall : (frame.clock ?? frame.wall);
  const began = when(since, present);
  return active ? `for ${age(present - since)}, since ${began}` : `raised at ${began}`;
}

export const headline = (alarm) => (alarm.now ? link("asset", { id: alarm.asset }, unbroken(alarm.what)) : html("span", alarm.what));

// One kind of alarm at a time, so that shelving a risk cannot silence a fault.
export function shelveButton({ asset, kind, revision, what, stage, active, may_shelve }) {
  const order = { action: "shelve", asset, kind, revision };
  if (stage === "shelved") return actionButton("plain", "Unshelve", what, { ...order, duration: "0s" });
  return active && may_shelve && actionButton("plain", "Shelve…", what, order);
}

// A probability alarm's own words quote the forecast as it was then, so the present forecast replaces them.
function evidence({ why, look, now }, frame) {
  const forecast = now?.outlook && ` Chance of a fault within ${frame.horizon}: ${percent(now.chance)}. ${outlookWords(now.outlook)}`;
  const reading = now?.reading && html("strong", ` Now ${now.reading}.`);
  return html("p.why", look === "warning" && forecast ? `Fault limit: ${now.fault_at}.` : why, reading, forecast, now?.unconfirmed && [" ", unconfirmedTag()]);
}

function otherAlarms({ lead, own_alarms }, frame) {
  const other = (alarm) => {
    const [look, words] = KINDS[alarm.kind] ?? ["risk", alarm.kind];
    return badge(look, alarm.stage === lead.stage ? words : `${words}: ${stageWords(alarm, frame).toLowerCase()}`);
  };
  return own_alarms.filter(({ kind, active, stage }) => kind !== lead.kind && (active || stage === "shelved")).map(other);
}

function consequences({ caused_by, is_cause, explained, more_urgent, gas }) {
  const urgent = (alarm) => html("p.urgent", icon(alarm.look), html("span", html("strong", headline(alarm)), ". ", alarm.action));
  return [
    caused_by && html("p", html("strong", "Cause: "), `${caused_by}.`),
    explained.total > 0 && html("p", html("strong", `${is_cause ? "This explains the alarms" : "Alarms also stand"} on ${plural(explained.total, "other asset")}: `), spreadWords(explained)),
    more_urgent.map(urgent),
    gasList((name, total) => `Also ${name} at ${plural(total, "more sensor")}`, gas, sensorLink, allGas()),
  ];
}

function links({ id, lead, size, is_one_asset, gas }) {
  const sensors = [lead.asset, ...gas.rows.slice(0, 3).map((sensor) => sensor.id)];
  return [
    (!is_one_asset || size > 1) && link("alarms", { incident: id }, `Its ${count(size)} alarms`),
    lead.is_sensor && [link("plan", { find: lead.asset }, "On the plan"), link("trends", { sensor: sensors }, "Trend")],
  ];
}

export function incidentCard(incident, frame) {
  const { lead, stage } = incident;
  const isLive = lead.active && stage !== "shelved";
  const stageShown = stage === lead.stage ? lead : { stage };
  const acknowledge = { action: "acknowledge", incident: incident.id, revision: incident.revision };
  return html(
    `li.incident.${lead.look}.${isLive ? (stage === "unacknowledged" ? "new" : "seen") : "quiet"}`,
    { "data-key": incident.id },
    icon(lead.look),
    html(
      "div.words",
      html("h3", headline(lead)),
      html("p.marks", html("span.stage", stageWords(stageShown, frame)), priorityTag(incident.priority), html("small", timeWords(lead, frame))),
      lead.active && html("p.todo", html("strong", "Do: "), lead.action),
    ),
    html(
      "div.buttons",
      incident.has_unseen && actionButton(isLive ? "primary" : "plain", "Acknowledge", lead.what, acknowledge),
      (incident.is_one_asset || lead.stage === "shelved") && shelveButton(lead),
    ),
    html("div.details", consequences(incident), lead.active && evidence(lead, frame), html("p.place", html("span", lead.where), otherAlarms(incident, frame), links(incident))),
  );
}

export function incidentList({ rows, other_gas }, frame) {
  if (!rows.length) return html("p.empty", frame.blind ? "None is known, but the mine cannot be seen." : "No alarm stands.");
  return [
    html("ul.incidents", rows.map((incident) => incidentCard(incident, frame))),
    gasList((name, total) => `In other incidents: ${name} at ${plural(total, "sensor")}`, other_gas, sensorLink, allGas()),
    whyReadOnly() && note(whyReadOnly()),
  ];
}
