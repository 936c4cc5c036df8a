// Small pieces that more than one view uses.

import { html, svg } from "./dom.js";
import { number, phrase } from "./words.js";

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const share = (value) => `${(100 * clamp(value, 0, 1)).toFixed(1)}%`;

export const pill = (text, tone) => html("span", { class: `pill ${tone}` }, text);
export const note = (...text) => html("p", { class: "note" }, text);
export const small = (text) => html("small", {}, ` ${text}`);
export const key = (kind, ...text) => html("span", {}, html("i", { class: kind }), text);

export const figure = (title, value, ...rest) =>
  html("section", { class: "card" }, html("h3", {}, title), html("p", { class: "value" }, value), rest);

export const facts = (pairs) =>
  pairs.filter(Boolean).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));

export const unitLink = (id) =>
  html("a", { class: "id", href: `#${new URLSearchParams({ unit: id })}`, title: id }, id);

export const shortCycles = ({ short_cycles: heard, short_cycles_caused: caused }) =>
  html("span", { class: caused ? "bad" : heard ? "warn" : null }, heard ? `${number(heard)}, with ${number(caused)} by the gateway` : "None");

export function statePill(unit) {
  const tone = { available: "good", locked: "locked" }[unit.state] ?? (unit.attention ? "warn" : "quiet");
  return pill(phrase(unit.state), tone);
}

// A bar from 0 to 1, with stretches of [from, to, class] filled.
export const meter = (stretches, ...marks) =>
  svg(
    "svg",
    { class: "meter", "aria-hidden": true },
    svg("rect", { class: "track", y: 3, width: "100%", height: 6, rx: 3 }),
    stretches.map(([from, to, kind]) =>
      svg("rect", { class: `fill ${kind}`, x: share(from), y: 3, width: share(to - from), height: 6, rx: 3 }),
    ),
    marks,
  );

export const tick = (at) =>
  svg("rect", { class: "fill", x: share(at), width: 2, height: 12, transform: "translate(-1)" });

export function bandMeter(unit) {
  const at = (unit.temp_c - unit.band_low_c) / (unit.band_high_c - unit.band_low_c);
  const kind = unit.attention ? "bad" : unit.compressor;
  return meter([], unit.temp_c != null && svg("circle", { class: `fill ${kind}`, cx: share(at), cy: 6, r: 5 }));
}

export const table = (headings, rows) =>
  html(
    "table",
    {},
    html("thead", {}, html("tr", {}, headings.map((text) => html("th", {}, text)))),
    html("tbody", {}, rows.map((row) => html("tr", {}, row.map((cell) => html("td", {}, cell))))),
  );
