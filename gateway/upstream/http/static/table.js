// The table of units. The gateway searches, sorts and pages, so its size does not matter here.

import { get } from "./api.js";
import { $, html, show } from "./dom.js";
import { bandMeter, note, statePill, unitLink } from "./parts.js";
import { celsius, duration, number, phrase } from "./words.js";

const PAGE = 12;
const COLUMNS = [
  ["id", "Unit", "id", (unit) => unitLink(unit.id)],
  ["state", "State", "", statePill],
  ["temp_c", "Room", "number", (unit) => celsius(unit.temp_c)],
  ["out_of_band_c", "Cold to warm", "extra", bandMeter],
  ["compressor", "Runs", "", ({ compressor: on }) => html("span", { class: on }, on ? phrase(on) : "–")],
  ["lockout_s", "Locked for", "number extra", (unit) => duration((unit.state === "locked" && unit.lockout_s) || null)],
  ["stack_place", "In stack", "number extra", (unit) => number(unit.stack_place)],
  ["starts", "Starts", "number extra", (unit) => number(unit.starts)],
];

let [offset, sort] = [0, ""];

export function watchTable(refresh) {
  const go = (to) => {
    offset = Math.max(to, 0);
    refresh();
  };
  $("search").addEventListener("input", () => go(0));
  $("filter").addEventListener("change", () => go(0));
  $("previous").addEventListener("click", () => go(offset - PAGE));
  $("next").addEventListener("click", () => go(offset + PAGE));
  $("table").addEventListener("click", ({ target: { dataset } }) => {
    if (!dataset.sort) return;
    sort = sort === dataset.sort ? `-${sort}` : dataset.sort;
    go(0);
  });
}

export async function refreshTable(signal) {
  const query = { offset, limit: PAGE, sort, q: $("search").value.trim(), state: $("filter").value };
  const { total, units } = await get("units", query, signal);
  if (offset && !units.length) {
    offset = PAGE * Math.max(Math.ceil(total / PAGE) - 1, 0);
    return refreshTable(signal);
  }
  const heading = ([name, title, kind]) =>
    html(
      "th",
      { class: kind, "aria-sort": { [name]: "ascending", [`-${name}`]: "descending" }[sort] },
      html("button", { type: "button", "data-sort": name }, title),
    );
  const row = (unit) => html("tr", {}, COLUMNS.map(([, , kind, cell]) => html("td", { class: kind }, cell(unit))));
  const none = html("tr", {}, html("td", { colspan: COLUMNS.length }, note("No unit matches.")));
  show($("table"), html("thead", {}, html("tr", {}, COLUMNS.map(heading))), html("tbody", {}, total ? units.map(row) : none));
  show($("range"), total > 0 && `${number(offset + 1)} to ${number(offset + units.length)} of ${number(total)}`);
  $("previous").disabled = offset === 0;
  $("next").disabled = offset + PAGE >= total;
}
