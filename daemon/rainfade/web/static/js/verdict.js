// The one line that says "all well", or what is wrong.

import { ago, counted, sentence } from "./format.js";
import { live, nowS } from "./live.js";
import { moment, seconds } from "./time.js";

const MOST_NAMED = 4;

/** The daemon writes its times in UTC. */
export const alarmText = ({ message }) =>
  message.replace(/\d{4}-\d\d-\d\dT[\d:]{8}Z/g, (time) => moment(seconds(time)));

export const deviceName = (id) =>
  live.station.devices.find((device) => device.id === id)?.name ?? id;

export const sinkName = (id) => ({ influxdb: "InfluxDB", mqtt: "MQTT" })[id] ?? id;

/** Returns [tone, headline, detail]. */
export function verdict() {
  const { status, lost, timeS } = live;
  if (lost) {
    const heard = timeS ? `Last heard ${ago(nowS() - timeS)}. ` : "";
    return ["bad", "The station does not answer", `${heard}Trying again.`];
  }
  if (!status) return ["", "Connecting…", ""];
  return status.attached ? ofDaemon(status) : ofArchive(status);
}

function ofArchive({ last_minute_s: lastS }) {
  const record = lastS === null ? "It is empty." : `Its last minute is ${moment(lastS)}.`;
  return ["", "Archive only", `No instruments are attached. ${record}`];
}

/** One alarm is told in full. Several are listed by kind. */
function summary(alarms) {
  if (alarms.length === 1) return alarmText(alarms[0]);
  return [...Map.groupBy(alarms, ({ kind }) => kind)]
    .map(([kind, group]) => {
      const names = group.map(({ subject }) => subject).filter(Boolean);
      const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
      return `${sentence(kind)}${names.length ? ": " : ""}${names.slice(0, MOST_NAMED).join(", ")}${more}.`;
    })
    .join(" ");
}

function ofDaemon({ recording, alarms, devices, sinks }) {
  if (!recording) return ["bad", "Not recording", summary(alarms)];
  if (alarms.length) return ["bad", counted(alarms.length, "alarm"), summary(alarms)];

  const troubled = ({ state }) => state !== "ok" && state !== "starting";
  const troubles = [
    ...devices.filter(troubled).map(({ id, state }) => `${deviceName(id)}: ${state}.`),
    ...sinks.filter(troubled).map(({ id, state }) => `${sinkName(id)}: ${state}.`),
  ];
  if (troubles.length) return ["warn", "Trouble", troubles.join(" ")];
  if (devices.some(({ state }) => state === "starting")) {
    return ["", "Starting", "Waiting for the instruments' first answers."];
  }
  const outputs = sinks.filter(({ state }) => state === "ok").map(({ id }) => sinkName(id));
  const from = devices.length
    ? `Recording from ${counted(devices.length, "device")}`
    : "No devices to poll";
  return [
    "good",
    "All well",
    `${from}${outputs.length ? `, publishing to ${outputs.join(" and ")}` : ""}.`,
  ];
}
