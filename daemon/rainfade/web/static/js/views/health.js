// Alarms, devices, outputs, the archive and the clock.

import { html, update } from "../dom.js";
import { NONE, ago, bytes, duration, fixed, sentence, whole } from "../format.js";
import { live, nowS } from "../live.js";
import { card, empty, facts, heading, table } from "../parts.js";
import { moment } from "../time.js";
import { alarmText, deviceName, sinkName } from "../verdict.js";

const SIGNS = { ok: ["good", "✓"], starting: ["soft", "○"], failing: ["warn", "▲"] };

const since = (timeS) => (timeS === null ? "never" : ago(nowS() - timeS));
const prose = (text) => html("span", { class: "wraps" }, text ?? NONE);

function state(word) {
  const [tone, sign] = SIGNS[word] ?? ["bad", "✕"];
  return html("span", { class: tone }, `${sign} ${word}`);
}

export function healthView(station) {
  const parts = Array.from({ length: 4 }, () => html("div"));

  function hear() {
    const { status } = live;
    const detached =
      "No instruments are attached. For a running station's health, open its own dashboard.";
    const cards = status?.attached
      ? [alarms(status), devices(station, status), sinks(status), machine(status)]
      : [card(null, empty(detached))];
    parts.forEach((part, place) => {
      const scrolled = part.querySelector(".scroll")?.scrollLeft;
      update(part, cards[place]);
      part.hidden = !cards[place];
      if (scrolled) part.querySelector(".scroll")?.scrollTo(scrolled, 0);
    });
  }

  return { element: html("div", { class: "stack" }, parts), hear };
}

function alarms(status) {
  const rows = status.alarms.map((alarm) => [
    prose([html("span", { class: "bad" }, `✕ ${sentence(alarm.kind)}. `), alarmText(alarm)]),
    moment(alarm.since_s),
  ]);
  return card(
    heading("Alarms", !rows.length && "none"),
    rows.length > 0 && table(["What is wrong", "Since"], rows),
  );
}

function devices(station, status) {
  const rows = status.devices.map((device) => [
    [
      deviceName(device.id),
      deviceName(device.id) !== device.id && html("span", { class: "soft" }, ` ${device.id}`),
    ],
    state(device.state),
    since(device.last_answer_s),
    fixed(100 * device.error_rate),
    ...[device.polls, device.errors, device.missed_polls].map(whole),
    html(
      "span",
      { class: "soft" },
      `${station.devices.find(({ id }) => id === device.id)?.driver} on ${device.bus}`,
    ),
    prose(device.last_error),
  ]);
  const columns = [
    "Device",
    "State",
    "Last answer",
    "Error rate (%)",
    "Polls",
    "Errors",
    "Missed",
    "Driver and bus",
    "Last error",
  ];
  return card(
    heading("Devices", !rows.length && "none"),
    rows.length > 0 && table(columns, rows, [2, 3, 4, 5, 6]),
  );
}

function sinks(status) {
  const rows = status.sinks.map((sink) => [
    sinkName(sink.id),
    state(sink.state),
    since(sink.last_delivery_s),
    whole(sink.backlog),
    whole(sink.refused),
    prose(sink.last_error),
  ]);
  const columns = ["Sink", "State", "Last delivery", "Backlog (points)", "Refused", "Last error"];
  return card(
    heading("Sinks", !rows.length && "none"),
    rows.length > 0 && table(columns, rows, [2, 3, 4]),
  );
}

function machine({
  storage,
  clock,
  recording,
  started_s: startedS,
  last_minute_s: minuteS,
  version,
}) {
  const steered = { true: "yes", false: "no", null: "unknown" }[clock.synchronised];
  const archive = [
    ["State", state(storage.state)],
    ["Size", bytes(storage.archive_bytes)],
    ["Free on its disk", bytes(storage.free_bytes)],
    ["Last write", since(storage.last_commit_s)],
    ["Readings waiting", whole(storage.waiting_readings)],
    ["Readings lost", whole(storage.lost_readings)],
    storage.last_error && ["Last error", storage.last_error],
  ];
  const time = [
    ["State", state(clock.state)],
    ["Steered by a time server", steered],
    ["Steps", whole(clock.steps)],
    ["Readings held back", whole(clock.held_readings)],
  ];
  const daemon = [
    ["Recording", state(recording ? "ok" : "stopped")],
    ["Last minute", minuteS === null ? NONE : moment(minuteS)],
    ["Running for", duration(nowS() - startedS)],
    ["Release", version],
  ];
  const cards = Object.entries({ Archive: archive, Clock: time, Daemon: daemon });
  return html(
    "div",
    { class: "columns" },
    cards.map(([title, pairs]) => card(heading(title), facts(pairs))),
  );
}
