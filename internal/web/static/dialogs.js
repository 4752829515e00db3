import { address, get, post, session } from "./api.js";
import { find, make, messageOf, write } from "./dom.js";
import { format, parse, zoneName } from "./time.js";

/** @import { Timeline } from "./api.js" */

/**
 * Runs a dialog's form, and shows what goes wrong inside it.
 * @param {HTMLDialogElement} dialog
 * @param {(data: FormData) => Promise<void>} submit
 */
function handle(dialog, submit) {
  const form = find("form", HTMLFormElement, dialog);
  const problem = find(".problem", HTMLElement, form);
  form.onsubmit = (e) => {
    e.preventDefault();
    write(problem, "");
    submit(new FormData(form)).then(() => dialog.close(), (error) => write(problem, messageOf(error)));
  };
  dialog.onclose = () => write(problem, "");
}

/**
 * Asks for a login whenever the server does.
 * @param {() => void} done
 */
export function watchLogin(done) {
  const dialog = find("#login", HTMLDialogElement);
  dialog.oncancel = (e) => e.preventDefault();
  session.addEventListener("unauthorized", () => dialog.open || dialog.showModal());
  handle(dialog, async (data) => {
    await post("login", Object.fromEntries(data));
    find("form", HTMLFormElement, dialog).reset();
    done();
  });
}

/**
 * Offers a range for download, and returns when the dialog has closed.
 * @param {string[]} cameras
 * @param {string} chosen
 * @param {number} from
 * @param {number} to
 */
export function offerExport(cameras, chosen, from, to) {
  const dialog = find("#export-dialog", HTMLDialogElement);
  const options = cameras.map((name) => new Option(name, name, false, name === chosen));
  find("select", HTMLSelectElement, dialog).replaceChildren(...options, ...(cameras.length > 1 ? [new Option("All, side by side", "")] : []));
  find("[name=from]", HTMLInputElement, dialog).value = format(from);
  find("[name=to]", HTMLInputElement, dialog).value = format(to);
  find("[name=cancel]", HTMLElement, dialog).onclick = () => dialog.close();
  handle(dialog, async (data) => {
    const range = {
      camera: String(data.get("camera")) || cameras, from_us: parse(String(data.get("from")), from), to_us: parse(String(data.get("to")), to),
    };
    if (range.to_us <= range.from_us) throw new Error("The end must be after the start.");
    /** @type {Timeline} */ const found = await get("timeline", range);
    if (!found.cameras.some((row) => row.spans.length > 0)) throw new Error("There is no footage in that range.");
    const settings = { gaps: data.has("cut") ? "cut" : "keep", subtitles: data.has("subtitles"), format: data.has("zip") ? "zip" : "mp4", zone: zoneName() };
    make("a", { href: address("export", { ...range, ...settings }), download: "" }).click();
  });
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
}
