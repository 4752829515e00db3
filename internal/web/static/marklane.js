import { get } from "./api.js";
import { make } from "./dom.js";
import { ROW, RULER } from "./draw.js";
import { EventFilter } from "./events.js";
import { format } from "./time.js";

/** @import { Timeline } from "./timeline.js" */
/**
 * @typedef {{id: string, start_us: number, end_us: number, cameras: string[], label: string, protect: boolean,
 *   event?: boolean, dated_by?: string}} Mark
 * @typedef {{marks: Mark[], total: number, kinds?: string[], unreadable?: string[]}} Found
 */

const REFRESH_MS = 2000;
const MOST_FETCHED = 5000;
/** Marks that start closer together than this many pixels share one flag. */
const FLAG_WIDTH = 28;

/** @param {Mark} mark */
export function describe({ start_us, end_us, cameras, protect, dated_by }) {
  const [start, end] = [format(start_us), format(end_us)];
  const until = start.slice(0, 10) === end.slice(0, 10) ? end.slice(11, 19) : end.slice(0, 19);
  const when = start.slice(0, 19) + (end_us > start_us ? ` to ${until}` : "");
  const notes = [protect && "protected", dated_by === "arrival" && "dated by its arrival"].filter(Boolean);
  return [when, cameras.join(", ") || "all cameras", ...notes].join(" · ");
}

/** MarkLane shows the marks in view: as flags above the timeline, and as bands on their cameras' rows. */
export class MarkLane {
  #lane = make("div", { id: "mark-lane" });
  #bands = make("canvas", { id: "mark-bands" });
  /** @type {Found} */ #found = { marks: [], total: 0 };
  #have = { from: 0, to: 0, names: "", at: -Infinity, busy: false };
  #version = 0;
  #drawn = "";
  filter = new EventFilter(() => this.refresh());

  /**
   * @param {Timeline} timeline
   * @param {(marks: Mark[]) => void} choose is given the marks of a flag that was pressed
   */
  constructor(timeline, choose) {
    this.timeline = timeline;
    this.choose = choose;
    timeline.canvas.after(this.#bands);
    timeline.canvas.parentElement?.before(this.#lane);
  }

  /** Has the marks fetched again at once. */
  refresh() {
    this.#have.at = -Infinity;
  }

  /** Fetches what is missing, and draws what has changed. */
  update() {
    const { from, span, names, canvas } = this.timeline;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (width === 0 || names.length === 0) return;
    this.#fetch();
    const state = [from, span, names, width, height, this.#version, format(0)].join();
    if (state === this.#drawn) return;
    this.#drawn = state;
    /** @param {number} at */
    const x = (at) => Math.max(0, Math.min(width, ((at - from) / span) * width));
    const shown = this.#found.marks.filter((mark) => mark.end_us >= from && mark.start_us < from + span);
    this.#drawBands(shown, x, width, height);
    this.#placeFlags(shown, x, width);
  }

  async #fetch() {
    const have = this.#have;
    const { from, span, names } = this.timeline;
    const covered = have.from <= from && have.to >= from + span && have.to - have.from < 8 * span;
    const wait = covered && have.names === names.join() ? REFRESH_MS : 100;
    if (have.busy || performance.now() - have.at < wait) return;
    const asked = performance.now();
    Object.assign(have, { from: from - span / 2, to: from + span * 1.5, names: names.join(), at: asked, busy: true });
    const query = { from_us: have.from, to_us: have.to, camera: names, limit: MOST_FETCHED, ...this.filter.query() };
    // The page's banner tells of a server that cannot be reached.
    /** @type {Found} */ const found = await get("marks", query).catch(() => this.#found);
    if (JSON.stringify(found) !== JSON.stringify(this.#found)) this.#version++;
    this.#found = found;
    this.filter.offer(found.kinds ?? []);
    // A refresh that was asked for meanwhile still stands.
    Object.assign(have, { at: have.at === asked ? performance.now() : have.at, busy: false });
  }

  /**
   * @param {Mark[]} marks
   * @param {(at: number) => number} x
   * @param {number} width
   * @param {number} height
   */
  #drawBands(marks, x, width, height) {
    const bands = this.#bands;
    [bands.width, bands.height] = [width, height].map((n) => Math.round(n * devicePixelRatio));
    const c = /** @type {CanvasRenderingContext2D} */ (bands.getContext("2d"));
    c.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(bands);
    const [plain, protecting, seen] = ["--mark", "--protected", "--seen-by-camera"].map((name) => style.getPropertyValue(name));
    for (const mark of marks) {
      c.fillStyle = mark.protect ? protecting : mark.event ? seen : plain;
      const [left, right] = [x(mark.start_us), x(mark.end_us)];
      this.timeline.names.forEach((name, i) => {
        if (mark.cameras.length > 0 && !mark.cameras.includes(name)) return;
        const top = RULER + i * ROW;
        // Events are many, and their edges would hide the footage.
        if (mark.event) return c.fillRect(left, top, Math.max(2, right - left), 5);
        c.fillRect(left, top, right - left, 3);
        for (const edge of [left, right]) {
          if (edge > 0 && edge < width) c.fillRect(edge - 1, top, 2, ROW - 3);
        }
      });
    }
  }

  /**
   * @param {Mark[]} marks
   * @param {(at: number) => number} x
   * @param {number} width
   */
  #placeFlags(marks, x, width) {
    /** @type {{left: number, marks: Mark[]}[]} */ const groups = [];
    for (const mark of marks) {
      const left = Math.min(x(mark.start_us), width - FLAG_WIDTH);
      const last = groups.at(-1);
      if (last && left - last.left < FLAG_WIDTH) last.marks.push(mark);
      else groups.push({ left, marks: [mark] });
    }
    // Flags are kept and moved, since one that is replaced under the pointer cannot be pressed.
    const flags = [...this.#lane.querySelectorAll("button")];
    for (const spare of flags.slice(groups.length)) spare.remove();
    groups.forEach((group, i) => {
      const flag = flags[i] ?? this.#lane.appendChild(make("button", {}));
      const [first] = group.marks;
      const alone = group.marks.length === 1;
      const events = group.marks.every((mark) => mark.event);
      const text = alone ? first.label : `${group.marks.length} ${events ? "events" : "marks"}`;
      Object.assign(flag, { textContent: text, title: alone ? `${text}\n${describe(first)}` : text });
      flag.classList.toggle("protected", group.marks.some((mark) => mark.protect));
      flag.classList.toggle("seen-by-camera", events);
      flag.style.left = `${group.left}px`;
      flag.style.maxWidth = `${Math.min(240, (groups[i + 1]?.left ?? width) - group.left - 1)}px`;
      flag.onclick = () => this.choose(group.marks);
    });
    const { marks: fetched, total } = this.#found;
    const cut = total > fetched.length && x((fetched.find((mark) => mark.event) ?? fetched[0]).start_us) > 0;
    this.#lane.dataset.note = cut ? "Zoom in to see the earlier marks" : "";
  }
}
