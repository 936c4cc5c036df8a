// Polls the gateway, chooses the view, and says when what is shown is old.

import { get } from "./api.js";
import { $, html, show } from "./dom.js";
import { refreshFleet } from "./fleet.js";
import { askClear, askOptOut, askRelease, watchDialog } from "./operator.js";
import { pill } from "./parts.js";
import { refreshTable, watchTable } from "./table.js";
import { refreshUnit } from "./unit.js";
import { MODES, duration, number, speedNotice } from "./words.js";

const POLL_MS = 1500;
const STALE_MS = 6000;

let [overview, unit, timer, running] = [];
let [heardMs, failed] = [Date.now(), false];

function notices() {
  const silentS = (Date.now() - heardMs) / 1000;
  if (failed || silentS > STALE_MS / 1000) {
    return { stale: `Stale: the gateway has not answered for ${duration(silentS)}.`, others: [] };
  }
  if (!overview) return { others: [] };
  const { mode, health } = overview.status;
  const down = Object.keys(health?.links ?? {}).filter((name) => !health.links[name]);
  const more = down.length > 3 ? ` and ${number(down.length - 3)} more` : "";
  return {
    stale: !overview.cycling && `Stale: the control cycle last ran ${duration(overview.age_s)} ago.`,
    others: [
      mode === "suspended" && "The operator has released the fleet. Dispatches are ignored.",
      health?.overloaded && "Readings are falling behind, so no command is sent.",
      down.length > 0 && `No link to ${down.slice(0, 3).join(", ")}${more}.`,
      ...(health?.problems ?? []),
    ].filter(Boolean),
  };
}

function showNotices() {
  const { stale, others } = notices();
  const banner = (tone) => (text) => html("p", { class: `banner ${tone}` }, text);
  const speed = overview && overview.speed !== 1 ? ` · plant time ×${overview.speed}` : "";
  document.body.classList.toggle("stale", Boolean(stale));
  show($("banners"), stale ? banner("bad")(stale) : null, others.map(banner("warn")), speed !== "" && banner("accent")(speedNotice(overview.speed)));
  show($("mode"), stale ? pill("Stale", "bad") : overview && pill(...MODES[overview.status.mode]));
  show($("fresh"), !stale && overview && `Live${speed}`);
}

function showHeader() {
  document.title = `${overview.name} · Thermogate`;
  show($("name"), overview.name);
  show($("release"), overview.status.mode === "suspended" ? "Resume dispatch" : "Release fleet");
  $("release").hidden = false;
}

// A newer refresh cancels an older one, so a slow answer never overwrites a fresh one.
async function refresh() {
  clearTimeout(timer);
  running?.abort();
  const { signal } = (running = new AbortController());
  const id = new URLSearchParams(location.hash.slice(1)).get("unit");
  try {
    overview = await get("overview", {}, signal);
    showHeader();
    [$("fleet").hidden, $("unit").hidden] = [id !== null, id === null];
    if (id === null) await Promise.all([refreshFleet(overview, signal), refreshTable(signal)]);
    else unit = await refreshUnit(id, signal);
    [heardMs, failed] = [Date.now(), false];
  } catch (error) {
    if (signal.aborted) return;
    failed = true;
    console.warn(error);
  }
  showNotices();
  if (!signal.aborted && !document.hidden) timer = setTimeout(refresh, POLL_MS);
}

watchTable(refresh);
watchDialog(refresh);
$("release").addEventListener("click", () => askRelease(overview.status.mode !== "suspended"));
$("opt-out").addEventListener("click", () => askOptOut(unit.id, !unit.opted_out));
$("clear").addEventListener("click", () => askClear(unit.id));
$("span").addEventListener("change", refresh);
$("show-headroom").addEventListener("change", refresh);
addEventListener("resize", refresh);
addEventListener("hashchange", () => {
  $("unit").classList.add("missing"); // nothing of the unit before, nor its button, may linger
  $("opt-out").hidden = $("clear").hidden = true;
  scrollTo(0, 0);
  refresh();
});
document.addEventListener("visibilitychange", refresh);
setInterval(showNotices, 1000);
refresh();
