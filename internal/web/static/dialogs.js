import { post, session } from "./api.js";
import { clamp, find, make, messageOf, write } from "./dom.js";
import { format, parse, spell } from "./time.js";

/** @import { Setting } from "./time.js" */

// The second click of a double click would land on whatever has taken the place of the first one's button.
let firstInDialog = false;
addEventListener("click", (e) => {
  if (e.detail <= 1) firstInDialog = e.target instanceof Element && e.target.closest("dialog button") !== null;
  else if (firstInDialog) {
    e.preventDefault();
    e.stopPropagation();
  }
}, true);

/**
 * Runs a dialog's form, once at a time, and shows what goes wrong inside it.
 * @param {HTMLDialogElement} dialog
 * @param {(data: FormData) => Promise<void>} submit
 */
export function handle(dialog, submit) {
  const form = find("form", HTMLFormElement, dialog);
  const problem = find(".problem", HTMLElement, form);
  form.onsubmit = (e) => {
    e.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    write(problem, "");
    submit(new FormData(form)).then(() => dialog.close(), (error) => write(problem, dialog.open ? messageOf(error) : ""))
      .finally(() => (form.ariaBusy = null));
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
 * Fills a dialog's From and To, and says under each what it is taken to mean. The function that it returns reads them.
 * An empty To gives an instant.
 * @param {HTMLDialogElement} dialog
 * @param {Setting} setting
 * @param {number} from
 * @param {number} [to]
 */
export function timeFields(dialog, setting, from, to) {
  const [start, end] = ["from", "to"].map((name) => find(`[name=${name}]`, HTMLInputElement, dialog));
  const day = clamp(setting.day, from, to ?? from);
  const readStart = () => parse(start.value, { ...setting, day });
  // A time of day in To is on the day of From.
  const readEnd = () => (end.value.trim() ? parse(end.value, { ...setting, day: readStart() }) : readStart());
  const explain = () => {
    for (const [field, read] of /** @type {const} */ ([[start, readStart], [end, readEnd]])) {
      write(find("output", HTMLElement, field.parentElement ?? dialog), field.value.trim() ? meaning(read) : "");
    }
  };
  [start.value, end.value] = [format(from), to === undefined ? "" : format(to)];
  start.oninput = end.oninput = explain;
  explain();
  return () => {
    const range = { from_us: Math.round(readStart()), to_us: Math.round(readEnd()) };
    if (end.value.trim() && range.to_us <= range.from_us) throw new Error("The end must be after the start.");
    return range;
  };
}

/**
 * Says what a typed time is taken to mean, or why it means nothing.
 * @param {() => number} read
 */
export function meaning(read) {
  try {
    return spell(read());
  } catch (error) {
    return messageOf(error);
  }
}
