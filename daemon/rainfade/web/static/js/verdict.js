// The one line that says "all well", or what is wrong.

import { ago, counted } from "./format.js";
import { live, nowS } from "./live.js";
import { moment } from "./time.js";

export const deviceName = (id) => live.station.devices.find((device) => device.id === id)?.name ?? id;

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

function ofDaemon({ recording, alarms, devices, sinks }) {
  const more = alarms.length > 1 ? ` (and ${alarms.length - 1} more)` : "";
  const first = alarms.length ? alarms[0].message + more : "";
  if (!recording) return ["bad", "Not recording", first];
  if (alarms.length) return ["bad", counted(alarms.length, "alarm"), first];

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
  const from = devices.length ? `Recording from ${counted(devices.length, "device")}` : "No devices to poll";
  return ["good", "All well", `${from}${outputs.length ? `, publishing to ${outputs.join(" and ")}` : ""}.`];
}
