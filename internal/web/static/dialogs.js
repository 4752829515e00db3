import { address, get, post, session } from "./api.js";
import { find, make, messageOf, write } from "./dom.js";
import { HOUR, format, parse, zoneName } from "./time.js";

/** @import { Row, Timeline } from "./api.js" */

/** The server's limits on an export. A download that it refuses shows no reason, so they are checked here too. */
const MOST_CAMERAS = 64;
const LONGEST_GAP = 6 * HOUR;

/**
 * Runs a dialog's form, and shows what goes wrong inside it.
 * @param {HTMLDialogElement} dialog
 * @param {(data: FormData) => Promise<void>} submit
 */
export function handle(dialog, submit) {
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
 * Fills a dialog's list of cameras with a box to tick for each.
 * @param {HTMLDialogElement} dialog
 * @param {string[]} cameras
 * @param {string[]} ticked
 */
export function cameraBoxes(dialog, cameras, ticked) {
  find(".cameras", HTMLElement, dialog).replaceChildren(...cameras.map((name) => {
    const box = make("input", { type: "checkbox", name: "camera", value: name, checked: ticked.includes(name) });
    return make("label", { className: "check" }, box, name);
  }));
}

/**
 * Reads a form's From and To.
 * @param {FormData} data
 * @param {number} nearFrom gives the date to a time of day in From
 * @param {number} nearTo likewise for To
 */
export function readRange(data, nearFrom, nearTo) {
  const range = { from_us: parse(String(data.get("from")), nearFrom), to_us: parse(String(data.get("to")), nearTo) };
  if (range.to_us <= range.from_us) throw new Error("The end must be after the start.");
  return range;
}

/**
 * Throws if a camera's file would have to hold one picture for longer than MP4 can.
 * @param {Row[]} rows
 * @param {number} from
 */
function checkGaps(rows, from) {
  const start = Math.max(from, Math.min(...rows.map((row) => row.spans[0]?.start_us ?? Infinity)));
  for (const { camera, spans } of rows) {
    let until = start;
    for (const span of spans) {
      if (span.start_us - until > LONGEST_GAP) {
        throw new Error(`${camera} has no footage for over ${LONGEST_GAP / HOUR} hours before ${format(span.start_us)}, ` +
          "so its file would fall out of step. Untick it, or export the two sides apart.");
      }
      until = Math.max(until, span.end_us);
    }
  }
}

/**
 * Offers a range for download, and returns when the dialog has closed.
 * @param {string[]} cameras
 * @param {string[]} chosen is empty for all
 * @param {number} from
 * @param {number} to
 */
export function offerExport(cameras, chosen, from, to) {
  const dialog = find("#export-dialog", HTMLDialogElement);
  const form = find("form", HTMLFormElement, dialog);
  cameraBoxes(dialog, cameras, chosen.length > 0 ? chosen : cameras);
  find("[name=from]", HTMLInputElement, dialog).value = format(from);
  find("[name=to]", HTMLInputElement, dialog).value = format(to);
  find("[name=cancel]", HTMLElement, dialog).onclick = () => dialog.close();
  // Synced files always come as a zip, and keep their gaps, or they would fall out of step.
  const isSynced = (/** @type {FormData} */ data) => data.getAll("camera").length > 1 && data.get("layout") === "files";
  const adapt = () => {
    for (const name of ["cut", "zip"]) {
      const box = find(`[name=${name}]`, HTMLInputElement, form);
      box.disabled = /** @type {HTMLElement} */ (box.parentElement).hidden = isSynced(new FormData(form));
    }
  };
  form.onchange = adapt;
  adapt();
  handle(dialog, async (data) => {
    const range = { camera: data.getAll("camera").map(String), ...readRange(data, from, to) };
    if (range.camera.length === 0) throw new Error("Tick at least one camera.");
    if (range.camera.length > MOST_CAMERAS) throw new Error(`Tick at most ${MOST_CAMERAS} cameras.`);
    /** @type {Timeline} */ const found = await get("timeline", range);
    if (!found.cameras.some((row) => row.spans.length > 0)) throw new Error("There is no footage in that range.");
    if (isSynced(data)) checkGaps(found.cameras, range.from_us);
    const settings = {
      gaps: data.has("cut") ? "cut" : "keep", subtitles: data.has("subtitles"), zone: zoneName(),
      format: data.has("zip") || isSynced(data) ? "zip" : "mp4",
      layout: data.get("layout") === "grid" ? "grid" : isSynced(data) ? "files" : "auto",
    };
    make("a", { href: address("export", { ...range, ...settings }), download: "" }).click();
  });
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
}
