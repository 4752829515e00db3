import { get } from "./api.js";
import { find, make, messageOf, write } from "./dom.js";
import { format, parse } from "./time.js";

/**
 * @typedef {{at_us: number, action: string, user?: string, from?: string, cameras?: string[], start_us?: number,
 *   end_us?: number, sha256?: string, text?: string}} Entry
 */

/** A whole date needs no setting. */
const NOWHERE = { day: 0, playhead: 0 };
const form = find("#audit form", HTMLFormElement);
let searches = 0;

/** @param {Entry} entry */
function row({ at_us, action, user, from, cameras = [], start_us = 0, end_us, sha256, text }) {
  const details = [text, end_us && `${format(start_us).slice(0, 19)} to ${format(end_us).slice(0, 19)}`, sha256 && `SHA-256 ${sha256}`];
  const cells = [format(at_us).slice(0, 19), action.replace("_", " "), user ?? "", from ?? "", cameras.join(", "), details.filter(Boolean).join("; ")];
  return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
}

/** Fills the view of the audit log with what its form asks for. */
export async function showAudit() {
  const search = ++searches;
  const { day, ...query } = Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value).trim()]));
  const count = find("output", HTMLElement, form);
  try {
    const within = day ? { from_us: parse(day, NOWHERE), to_us: parse(`${day} 23:59:59.999999`, NOWHERE) + 1 } : undefined;
    /** @type {{entries: Entry[], total: number, unreadable_lines?: number}} */
    const { entries, total, unreadable_lines } = await get("audit", { ...query, ...within });
    if (search !== searches) return;
    find("#audit tbody", HTMLElement).replaceChildren(...entries.toReversed().map(row));
    write(count, `${total || "No"} ${total === 1 ? "entry" : "entries"}${total > entries.length ? `, of which the latest ${entries.length} are listed` : ""}` +
      (unreadable_lines ? `; ${unreadable_lines} lines cannot be read` : ""));
  } catch (error) {
    write(count, messageOf(error));
  }
}

form.addEventListener("input", showAudit);
form.addEventListener("submit", (e) => e.preventDefault());
