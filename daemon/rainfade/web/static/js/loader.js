// Keeps a view's data current: one request at a time, and only the newest answer is drawn.

import { html } from "./dom.js";
import { live } from "./live.js";

const RETRY_S = 10;
const NO_ANSWER = "This view could not be brought up to date. Trying again.";

/**
 * `fetchData(span)` gives what `draw(data, span)` shows in `content`. `restS(span)` is the least
 * time between two refreshes for new minutes.
 */
export function loader({ content, span, fetchData, draw, restS }) {
  const problem = html("p", { class: "note", role: "alert", hidden: "" });
  let [running, outdated, moved, loadedMs] = [false, false, false, 0];

  async function load() {
    [running, outdated, moved] = [true, false, false];
    try {
      const asked = span();
      const data = await fetchData(asked);
      if (!moved && content.isConnected) await draw(data, asked);
      problem.hidden = true;
      content.classList.toggle("busy", moved);
    } catch (error) {
      Object.assign(problem, {
        textContent: error.cause ? error.message : NO_ANSWER,
        hidden: false,
      });
      if (!(error.cause || live.lost)) console.error(error);
      outdated = error.cause !== 400; // anything else may pass
    }
    [running, loadedMs] = [false, performance.now()];
    if (moved) load();
  }

  function hear(news) {
    outdated ||= news === "minutes";
    if (news === "route") {
      moved = true;
      content.classList.add("busy");
    }
    const rested = performance.now() - loadedMs > 1000 * (problem.hidden ? restS(span()) : RETRY_S);
    const dragging = content.matches(":active");
    if (!running && (moved || (outdated && rested && !dragging && !live.lost))) load();
  }

  return { problem, hear };
}

/** A year's chart hardly changes in a minute. */
export const restBySpan = ({ fromS, toS }) => Math.min(Math.max((toS - fromS) / 20_000, 1), 600);
