// Asks before each action. The token is kept in the form alone, so closing the page forgets it.

import { post } from "./api.js";
import { $, show } from "./dom.js";
import { phrase } from "./words.js";

const UNSAVED = "Done, but the journal cannot be written, so a restart may undo it.";

let pending;

function ask(route, body, title, text) {
  pending = { route, body };
  show($("ask-title"), title);
  show($("ask-text"), text);
  show($("ask-error"));
  $("ask").showModal();
}

export function askRelease(released) {
  const [title, text] = released
    ? ["Release the whole fleet?", "Every unit is left to its thermostat at once, and every dispatch is ignored until you resume, even after a restart."]
    : ["Resume dispatch?", "The fleet follows the next dispatch that arrives."];
  ask("release", { released }, title, text);
}

export function askOptOut(id, opted_out) {
  const [title, text] = opted_out
    ? [`Opt out ${id}?`, "It is left to its thermostat until you opt it back in, even after a restart."]
    : [`Opt ${id} back in?`, "The gateway may switch it again."];
  ask("opt-out", { id, opted_out }, title, text);
}

export function askClear(id) {
  const text = "The gateway may switch it again, with care. Another short cycle takes it out.";
  ask("opt-out", { id, opted_out: false }, `Clear the short cycles of ${id}?`, text);
}

export function watchDialog(refresh) {
  $("cancel").addEventListener("click", () => $("ask").close());
  $("ask-form").addEventListener("submit", async (event) => {
    event.preventDefault();
    try {
      const { saved } = await post(pending.route, pending.body, $("token").value.trim());
      if (saved) $("ask").close();
      else show($("ask-error"), UNSAVED);
    } catch (error) {
      show($("ask-error"), error.status ? `${phrase(error.message)}.` : "The gateway did not answer.");
    }
    refresh();
  });
}
