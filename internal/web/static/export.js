import { address, call, get } from "./api.js";
import { cameraBoxes, handle, timeFields } from "./dialogs.js";
import { find, make, messageOf, scaled, write } from "./dom.js";
import { zoneName } from "./time.js";

/** @import { Query } from "./api.js" */
/** @import { Setting } from "./time.js" */

const PROGRESS_MS = 500;
/** A browser reads a download from its address some time after the click. */
const KEEP_MS = 60_000;
/** @type {Record<string, string>} */
const STAGES = { reading: "Reading the footage", encoding: "Encoding", writing: "Downloading" };

/** Fires "mark" with the dialog's cameras and range, when that is to be marked instead. */
export const instead = new EventTarget();

/** @param {Response} response */
function nameOf(response) {
  const header = response.headers.get("Content-Disposition") ?? "";
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(header);
  return encoded ? decodeURIComponent(encoded[1]) : (/filename="?(.*?)"?$/.exec(header)?.[1] ?? "export").replace(/\\(.)/g, "$1");
}

/**
 * Fetches an export, and gives it to the browser to save once it is whole.
 * @param {Query} query
 * @param {AbortSignal} signal
 * @param {(text: string, done: number) => void} show
 */
async function download(query, signal, show) {
  const job = String(Math.random());
  let bytes = 0;
  let over = false;
  const timer = setInterval(async () => {
    /** @type {{stage: string, done: number}} */
    const { stage, done } = await get("export/progress", { job }).catch(() => ({ stage: "" }));
    if (stage && !over) show(`${STAGES[stage]}${bytes ? `: ${scaled(bytes, "B")}` : "…"}`, done);
  }, PROGRESS_MS);
  try {
    const response = await call(address("export", { ...query, job }), { signal });
    /** @type {TransformStream<Uint8Array, Uint8Array>} */
    const counter = new TransformStream({
      transform(chunk, out) {
        bytes += chunk.length;
        out.enqueue(chunk);
      },
    });
    // A browser keeps a large Blob on its disk.
    const file = await new Response(response.body?.pipeThrough(counter)).blob().catch((error) => {
      throw new Error(`The export broke off after ${scaled(bytes, "B")}, and nothing was saved. ` +
        "The connection was lost, the server failed, or this device is out of room.", { cause: error });
    });
    const href = URL.createObjectURL(file);
    make("a", { href, download: nameOf(response) }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
  } finally {
    over = true;
    clearInterval(timer);
  }
}

/**
 * Offers a range for download, and returns when the dialog has closed. Closing it cancels the export.
 * @param {string[]} cameras
 * @param {string[]} chosen is empty for all
 * @param {Setting} setting
 * @param {number} from
 * @param {number} to
 */
export async function offerExport(cameras, chosen, setting, from, to) {
  const dialog = find("#export-dialog", HTMLDialogElement);
  const form = find("form", HTMLFormElement, dialog);
  const cancel = new AbortController();
  cameraBoxes(dialog, cameras, chosen.length > 0 ? chosen : cameras);
  const readRange = timeFields(dialog, setting, from, to);
  const ticked = () => new FormData(form).getAll("camera").map(String);
  find("[name=cancel]", HTMLElement, dialog).onclick = () => dialog.close();
  // Synced files always come as a zip, and keep their gaps, or they would fall out of step.
  const isSynced = () => ticked().length > 1 && new FormData(form).get("layout") === "files";
  const adapt = () => {
    for (const name of ["cut", "zip"]) {
      const box = find(`[name=${name}]`, HTMLInputElement, form);
      box.disabled = /** @type {HTMLElement} */ (box.parentElement).hidden = isSynced();
    }
  };
  form.onchange = adapt;
  adapt();
  /** @type {(text: string, done: number) => void} */
  const show = (text, done) => {
    write(find(".progress span", HTMLElement, form), text);
    find("progress", HTMLProgressElement, form).value = done;
  };
  handle(dialog, async (data) => {
    const range = { camera: ticked(), ...readRange() };
    if (range.camera.length === 0) throw new Error("Tick at least one camera.");
    show("Starting…", 0);
    await download({
      ...range, gaps: data.has("cut") ? "cut" : "keep", subtitles: data.has("subtitles"), zone: zoneName(),
      format: data.has("zip") || isSynced() ? "zip" : "mp4",
      layout: data.get("layout") === "grid" ? "grid" : isSynced() ? "files" : "auto",
    }, cancel.signal, show);
  });
  find("[name=mark]", HTMLElement, dialog).onclick = () => {
    try {
      const detail = { cameras: ticked(), ...readRange() };
      dialog.close();
      instead.dispatchEvent(new CustomEvent("mark", { detail }));
    } catch (error) {
      write(find(".problem", HTMLElement, form), messageOf(error));
    }
  };
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  cancel.abort();
}
