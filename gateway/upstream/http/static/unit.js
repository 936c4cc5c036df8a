// One unit: its room, its switches, and why it is or is not chosen.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { $, html, show, svg } from "./dom.js";
import { bandMeter, facts, figure, key, note, pill, shortCycles, small, statePill, table } from "./parts.js";
import { celsius, duration, kw, number, phrase, sentence, why } from "./words.js";

const HOUR_S = 3600;
const SHORT_CYCLED = "The gateway has short-cycled this compressor. Check its minimum times, and turn on its own delay.";
const room = new Chart($("room"));
const when = ({ ts }) => new Date(1000 * ts).toLocaleTimeString([], { hourCycle: "h23" });
const rate = (value) => (value == null ? "–" : `${celsius(Math.abs(value), 1)} an hour`);

function figures(unit) {
  const [least, run] = unit.compressor === "on" ? [unit.min_on_s, "run"] : [unit.min_off_s, "rest"];
  const last = unit.switches[0];
  const since = last?.compressor === unit.compressor && small(`for ${duration(-last.time_s)}`);
  return [
    figure("Room", celsius(unit.temp_c), bandMeter(unit), note(`Band: ${number(unit.band_low_c, 2)} to ${celsius(unit.band_high_c)}.`)),
    figure("Compressor", [unit.compressor ? phrase(unit.compressor) : "–", since], note(`It draws ${kw(unit.running_kw)} when it runs.`)),
    figure("Lockout", unit.lockout_s ? duration(unit.lockout_s) : "None", note(`Its minimum ${run} is ${duration(least)}.`)),
    figure("Last heard", [duration(unit.heard_ago_s), unit.heard_ago_s != null && small("ago")], note(`Profile: ${unit.profile}.`)),
  ];
}

// Switches come newest first. Each run is shaded, and a switch by the gateway gets a dot.
const runs = (switches) => (x, top, bottom) =>
  switches.map(({ time_s, compressor, commanded }, place) => {
    const width = Math.max(x(switches[place - 1]?.time_s ?? 0) - x(time_s), 0);
    return [
      compressor === "on" && svg("rect", { class: "area running", x: x(time_s), y: top, width, height: bottom - top }),
      commanded > 0 && time_s > -HOUR_S && svg("circle", { class: "fill target", cx: x(time_s), cy: bottom, r: 4 }),
    ];
  });

// What the compressor did from the first sample until the oldest switch that is known.
function opening({ switches, compressor, history }) {
  const oldest = switches.at(-1);
  const time_s = Math.min(history.time_s[0] ?? 0, oldest?.time_s ?? 0);
  return { time_s, compressor: oldest ? { on: "off", off: "on" }[oldest.compressor] : compressor };
}

function chart(unit) {
  const times = [...unit.history.time_s, 0];
  const flat = (value) => times.map(() => value);
  room.draw({
    title: "The room's temperature in the last hour, in °C",
    times,
    span: HOUR_S,
    height: 290,
    format: celsius,
    under: runs([...unit.switches, opening(unit)]),
    keys: [key("running", "Running"), key("target", "Switched by the gateway")],
    series: [
      { name: "Band", kind: "comfort", values: flat(unit.band_high_c), lows: flat(unit.band_low_c) },
      { name: "Room", kind: "room", values: [...unit.history.temp_c, unit.temp_c] },
    ],
  });
}

function logs({ switches, commands }) {
  const tones = { confirmed: "good", given_up: "bad" };
  const switched = (one, place) => [
    when(one),
    html("span", { class: one.compressor }, one.compressor === "on" ? "Started" : "Stopped"),
    one.commanded ? "The gateway" : "Its thermostat",
    place ? duration(switches[place - 1].time_s - one.time_s) : "–",
  ];
  const sent = (one) => [
    when(one),
    [one.compressor === "on" ? "Start" : "Stop", one.reason && html("span", { class: "quiet" }, `, ${one.reason}`)],
    pill(phrase(one.outcome), tones[one.outcome] ?? "quiet"),
  ];
  show($("switches"), switches.length ? table(["Time", "Switch", "By", "Lasted"], switches.map(switched)) : note("None yet."));
  show($("commands"), commands.length ? table(["Time", "Command", "Outcome"], commands.map(sent)) : note("None yet."));
}

// Returns the unit, or null if the roster has none with this id.
export async function refreshUnit(id, signal) {
  const unit = await get("unit", { id }, signal).catch((error) => {
    if (error.status !== 404) throw error;
    return null;
  });
  show($("unit-id"), id);
  show($("unit-state"), unit ? statePill(unit) : pill("Not in the roster", "bad"));
  $("unit").classList.toggle("missing", !unit);
  $("opt-out").hidden = !unit;
  $("clear").hidden = !unit?.short_cycled || unit.opted_out;
  if (!unit) return null;
  const problems = [unit.short_cycled && SHORT_CYCLED, unit.problem && sentence(unit.problem)].filter(Boolean);
  show($("unit-problems"), problems.map((text) => html("p", { class: "banner warn" }, text)));
  show($("opt-out"), unit.opted_out ? "Opt back in" : "Opt out");
  show($("unit-figures"), figures(unit));
  show($("why"), why(unit));
  show(
    $("learned"),
    facts([
      ["Setpoint", celsius(unit.setpoint_c)],
      ["Doubt in the estimate", celsius(unit.temp_sd_c)],
      ["Warms at rest", rate(unit.warming_c_per_h)],
      ["Cools when running", rate(unit.cooling_c_per_h)],
      ["Minimum run, rest", `${duration(unit.min_on_s)}, ${duration(unit.min_off_s)}`],
      ["Starts", number(unit.starts)],
      ["Short cycles", shortCycles(unit)],
    ]),
  );
  chart(unit);
  logs(unit);
  return unit;
}
