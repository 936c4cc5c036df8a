// The fleet at a glance.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { $, html, show } from "./dom.js";
import { facts, figure, meter, note, shortCycles, small, tick, unitLink } from "./parts.js";
import { drawStacks } from "./stacks.js";
import { SOURCES, amount, celsius, duration, kw, number, percent, phrase, sentence } from "./words.js";

const PASS_MARK = 0.75;
const [power, soc] = [new Chart($("power")), new Chart($("soc"))];

function tracking({ status, score }) {
  const error = status.target_kw == null ? null : status.power_kw - status.target_kw;
  const now =
    error == null
      ? "No dispatch is being followed."
      : `${kw(Math.abs(error))} ${error < 0 ? "below" : "above"} target${status.limited ? ", out of reach" : ""}.`;
  if (!score) return figure("Are we tracking?", "–", meter([], tick(PASS_MARK)), note(now));
  const tone = score.score >= PASS_MARK ? "good" : "bad";
  return figure(
    "Are we tracking?",
    [html("span", { id: "score", class: tone }, number(score.score, 2)), small("PJM score")],
    meter([[0, score.score, tone]], tick(PASS_MARK)),
    note(
      `${now} Scored over ${number(score.span_s / 60)} min`,
      score.power_estimated && html("span", { class: "warn" }, " on estimated power"),
      score.capacity_assumed && `, taking the largest request, ${kw(score.capacity_kw)}, as the capacity`,
      ".",
    ),
  );
}

function battery({ soc, energy_kwh, battery }) {
  const stored = `${amount(Math.abs(energy_kwh))}\u00a0kWh ${energy_kwh < 0 ? "short of" : "beyond"} the setpoints`;
  return figure(
    "How full is the battery?",
    [percent(soc), small("charged")],
    meter([[0, soc ?? 0, "soc"]], tick(0.5)),
    note(soc == null ? "No unit takes part yet." : `${stored}, of ±${amount(battery.sufficient.capacity_kwh)}\u00a0kWh.`),
  );
}

function headroom({ headroom }) {
  const { more_kw, less_kw, hold } = headroom.potential ?? headroom;
  const [split, longest] = [less_kw / (more_kw + less_kw), hold.at(-1)];
  return figure(
    headroom.potential ? "How much could we move?" : "How much can we move?",
    [`−${amount(less_kw)} `, html("wbr"), html("span", { class: "quiet" }, "/ "), `+${amount(more_kw)}`, small("kW")],
    Number.isNaN(split) ? meter([]) : meter([[0, split, "on"], [split, 1, "off"]], tick(split)),
    note(
      headroom.potential
        ? [html("span", { class: "warn" }, "Not a promise:"), " this gateway only observes, and offers 0\u00a0kW."]
        : "If asked now.",
      longest && ` Held for ${duration(longest.duration_s)}: −${amount(longest.less_kw)} / +${kw(longest.more_kw)}.`,
    ),
  );
}

function attention({ status: { units }, attention: { total } }) {
  const share = total / units.total;
  return figure(
    "Which units need attention?",
    [html("span", { class: total ? "warn" : null }, number(total)), small(`of ${number(units.total)}`)],
    meter([[0, 1 - share, "good"], [1 - share, 1, "warn"]]),
    note(`${number(units.total - units.excluded)} take part, and ${number(units.excluded)} are excluded.`),
  );
}

function attentionList({ total, units }) {
  const cause = ({ state, out_of_band_c, short_cycled, problem }) => {
    if (problem) return sentence(problem);
    if (short_cycled) return state === "short_cycled" ? "Short-cycled, and left out" : "Short-cycled";
    return ["available", "locked"].includes(state) ? `${celsius(out_of_band_c, 1)} outside its band` : phrase(state);
  };
  const line = (unit) => html("div", { class: "row" }, unitLink(unit.id), html("span", { class: "warn" }, cause(unit)));
  const more = total - units.length;
  if (!total) return note("No unit has a fault, and every room that takes part is near its band.");
  return [units.map(line), more > 0 && note(`${number(more)} more: choose “Need attention” above the units.`)];
}

function gateway({ commands, compressors, health, ambient_c, exclusions }) {
  const links = Object.values(health?.links ?? {});
  const rejected = Object.values(health?.rejected ?? {}).reduce((total, count) => total + count, 0);
  return facts([
    ["Outdoors", celsius(ambient_c, 1)],
    compressors && ["Short cycles", shortCycles(compressors)],
    commands && ["Commands confirmed", `${number(commands.confirmed)} of ${number(commands.sent)}`],
    commands && ["Command delay, loss", `${duration(commands.delay_s)}, ${percent(commands.loss)}`],
    health && ["Links up", `${number(links.filter(Boolean).length)} of ${number(links.length)}`],
    health && ["Messages ignored", `${number(rejected)} of ${number(health.messages)}`],
    health && ["Last cycle", `${number(health.cycle_ms, 1)} ms`],
    ...Object.entries(exclusions).map(([reason, count]) => [`Excluded: ${phrase(reason).toLowerCase()}`, number(count)]),
  ]);
}

function charts(past, span) {
  const moved = (by, sign) => past.power_kw.map((value, i) => (value == null ? null : value + sign * by[i]));
  const band = { name: "Headroom", kind: "headroom", values: moved(past.more_kw, 1), lows: moved(past.less_kw, -1) };
  power.draw({
    title: "Target against power, in kW",
    times: past.time_s,
    span,
    height: innerWidth < 600 ? 210 : 312,
    format: kw,
    series: [
      ...($("show-headroom").checked ? [band] : []),
      { name: "Baseline", kind: "baseline", values: past.baseline_kw },
      { name: "Target", kind: "target", values: past.target_kw },
      { name: "Power", kind: "power", values: past.power_kw },
    ],
  });
  soc.draw({
    title: "State of charge, in percent",
    times: past.time_s,
    span,
    height: 110,
    range: [0, 100],
    format: (value) => percent(value == null ? null : value / 100),
    series: [{ name: "State of charge", kind: "soc", values: past.soc.map((v) => (v == null ? null : 100 * v)) }],
  });
}

export async function refreshFleet(overview, signal) {
  const { status } = overview;
  const span = Number($("span").value);
  const past = await get("history", { span_s: span }, signal);
  show($("figures"), tracking(overview), battery(status), headroom(status), attention(overview));
  show($("power-source"), `kW, ${SOURCES[status.power_source]}`);
  show($("attention"), attentionList(overview.attention));
  show($("gateway"), gateway(status));
  drawStacks($("stacks"), overview.stacks);
  charts(past, span);
}
