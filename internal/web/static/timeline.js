import { Activity } from "./activity.js";
import { get } from "./api.js";
import { clamp, make } from "./dom.js";
import { ROW, RULER, copyRuler, draw } from "./draw.js";
import { Preview } from "./preview.js";
import { DAY, MINUTE, SECOND, format, now } from "./time.js";

/** @import { Row, Timeline as Reply } from "./api.js" */

const HINT = "Click to go to a time. Drag the footage to export it, or the ruler to pan. Scroll to zoom.";
const REFRESH_MS = 2000;

/** Timeline shows the footage around the playhead, and takes clicks, drags and zooms. */
export class Timeline {
  span = 10 * MINUTE;
  from = now() - this.span / 2;
  /** @type {string[]} */ names = [];
  /** @type {[number, number] | undefined} */ selection;
  /** @type {Row[]} */ #rows = [];
  #have = { from: 0, to: 0, names: "", at: 0, busy: false };
  #playhead = 0;
  #ruler = make("canvas", { id: "ruler" });
  #drawn = "";
  /** @type {Map<number, number>} */ #pointers = new Map();
  /** @type {{x: number, at: number, pans: boolean, scrubs: boolean, camera: string, moved: boolean} | undefined} */
  #drag;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {{seek(at: number): void, select(from: number, to: number, camera: string): void, hint(text: string): void}} actions
   */
  constructor(canvas, actions) {
    this.canvas = canvas;
    this.actions = actions;
    canvas.before(this.#ruler);
    this.preview = new Preview(canvas.parentElement ?? canvas);
    this.activity = new Activity((text) => this.preview.say(text));
    actions.hint(HINT);
    canvas.addEventListener("wheel", (e) => {
      e.preventDefault();
      const pixels = e.deltaMode ? 30 : 1;
      if (Math.abs(e.deltaX) > Math.abs(e.deltaY)) this.from += ((e.deltaX * pixels) / canvas.clientWidth) * this.span;
      else this.zoom(Math.exp(e.deltaY * pixels * 0.003), this.#timeAt(e.offsetX));
      this.#showPreview(e.offsetX, this.#cameraAt(e.offsetY));
    }, { passive: false });
    canvas.onpointerdown = (e) => {
      canvas.setPointerCapture(e.pointerId);
      this.#pointers.set(e.pointerId, e.offsetX);
      const [camera, pinches] = [this.#cameraAt(e.offsetY), this.#pointers.size > 1];
      const pans = this.#onRuler(e.offsetY) || pinches;
      // A finger cannot hover, so its drag looks through the footage. The Export button takes the range in view.
      const scrubs = e.pointerType === "touch" && !pans;
      this.#drag = { x: e.offsetX, at: this.#timeAt(e.offsetX), pans, scrubs, camera, moved: pinches };
      this.#showPreview(e.offsetX, pans ? "" : camera);
    };
    canvas.onpointermove = (e) => this.#move(e);
    canvas.onpointerup = canvas.onpointercancel = (e) => this.#release(e);
    canvas.onpointerleave = () => {
      actions.hint(HINT);
      this.preview.hide();
    };
  }

  /** @param {number} x */
  #timeAt(x) {
    return this.from + (x / this.canvas.clientWidth) * this.span;
  }

  /**
   * The ruler stays at the top while the rows scroll under it.
   * @param {number} y
   */
  #onRuler(y) {
    return y - (this.canvas.parentElement?.scrollTop ?? 0) < RULER;
  }

  /** What a typed time is read by. The day shown is the playhead's, unless the view has been moved away from that. */
  setting() {
    const inView = this.#playhead >= this.from && this.#playhead <= this.from + this.span;
    return { day: inView ? this.#playhead : this.from + this.span / 2, playhead: this.#playhead };
  }

  /** @param {number} y */
  #cameraAt(y) {
    return this.#onRuler(y) ? "" : this.names[Math.floor((y - RULER) / ROW)] ?? "";
  }

  /**
   * @param {number} factor
   * @param {number} around stays where it is
   */
  zoom(factor, around) {
    const span = clamp(this.span * factor, SECOND, 31 * DAY);
    [this.from, this.span] = [around - ((around - this.from) * span) / this.span, span];
  }

  /** @param {PointerEvent} e */
  #move(e) {
    const drag = this.#drag;
    const before = this.#pointers.get(e.pointerId);
    this.#showPreview(e.offsetX, !drag ? this.#cameraAt(e.offsetY) : drag.pans ? "" : drag.camera);
    if (!drag || before === undefined) return this.#describe(e);
    this.#pointers.set(e.pointerId, e.offsetX);
    const other = [...this.#pointers].find(([id]) => id !== e.pointerId)?.[1];
    drag.moved ||= Math.abs(e.offsetX - drag.x) > 5;
    if (other !== undefined) {
      this.zoom(Math.max(20, Math.abs(before - other)) / Math.max(20, Math.abs(e.offsetX - other)), this.#timeAt(other));
    } else if (drag.pans) {
      this.from -= this.#timeAt(e.offsetX) - this.#timeAt(before);
    } else if (drag.moved && !drag.scrubs) {
      const at = this.#timeAt(e.offsetX);
      this.selection = [Math.min(at, drag.at), Math.max(at, drag.at)];
      this.actions.hint(this.selection.map(format).join(" to "));
    }
  }

  /** @param {PointerEvent} e */
  #release(e) {
    const drag = this.#drag;
    this.#pointers.delete(e.pointerId);
    if (this.#pointers.size > 0 || !drag) return;
    this.#drag = undefined;
    this.preview.hide();
    if (e.type === "pointercancel") this.selection = undefined;
    else if (!drag.moved) this.actions.seek(drag.at);
    else if (drag.scrubs) this.actions.seek(this.#timeAt(e.offsetX));
    else if (this.selection) this.actions.select(...this.selection, drag.camera);
  }

  /**
   * @param {number} x
   * @param {string} camera is "" for none
   */
  #showPreview(x, camera) {
    if (!camera) return this.preview.hide();
    const at = this.#timeAt(x);
    const filmed = !!this.#rows.find((r) => r.camera === camera)?.spans.some((s) => s.start_us <= at && at < s.end_us);
    const about = filmed ? this.activity.describe(camera, at, this.#timeAt(2) - this.from) : "no footage";
    this.preview.show({ camera, at, filmed, about, x: x + this.canvas.getBoundingClientRect().left });
  }

  /** @param {PointerEvent} e */
  #describe(e) {
    const at = this.#timeAt(e.offsetX);
    const row = this.#rows.find((r) => r.camera === this.#cameraAt(e.offsetY));
    const event = row?.events.find((v) => Math.abs(v.at_us - at) < this.#timeAt(6) - this.from);
    const span = row?.spans.find((s) => s.start_us <= at && at < s.end_us);
    const about = span ? `${span.bound_text}, by the ${span.time_source}'s clock, from ${span.basis}${span.node ? `, on node ${span.node}` : ""}` : "no footage";
    this.actions.hint(event ? `${format(event.at_us)}: ${event.text}` : row ? `${format(at)}: ${about}` : format(at));
  }

  /**
   * Follows the playhead, fetches what is missing, and draws what has changed.
   * @param {number} playhead
   */
  update(playhead) {
    const inView = (/** @type {number} */ at) => at >= this.from && at <= this.from + this.span;
    const leapt = Math.abs(playhead - this.#playhead) > 2 * SECOND;
    if (!inView(playhead) && !this.#drag && (leapt || (playhead !== this.#playhead && inView(this.#playhead)))) this.from = playhead - this.span / (leapt ? 2 : 5);
    [this.#playhead, this.from] = [playhead, clamp(this.from, -DAY, 7e15)];
    this.#fetch();

    const { from, span, names, selection } = this;
    const width = this.canvas.clientWidth;
    // Activity takes work to find, so none is asked for while the timeline cannot be seen.
    if (width > 0 && !document.hidden) this.activity.update(from, span, names);
    const { strips, fetched } = this.activity;
    const pixel = Math.round(((playhead - from) / span) * width);
    const state = [from, span, width, names, selection, this.#have.at, fetched, format(0), pixel].join();
    if (state !== this.#drawn && width > 0) {
      draw(this.canvas, { from, span, width, names, selection, playhead, strips, rows: this.#rows });
      copyRuler(this.canvas, this.#ruler);
    }
    this.#drawn = state;
  }

  async #fetch() {
    const have = this.#have;
    const age = performance.now() - have.at;
    const covered = have.from <= this.from && have.to >= this.from + this.span && have.to - have.from < 8 * this.span && have.names === this.names.join();
    if (have.busy || this.names.length === 0 || age < (!covered ? 100 : have.to > now() - MINUTE ? REFRESH_MS : 15 * REFRESH_MS)) return;
    const [from, to] = [this.from - this.span / 2, this.from + this.span * 1.5];
    Object.assign(have, { from, to, names: this.names.join(), busy: true });
    /** @type {Reply | undefined} */ const reply = await get("timeline", { from_us: from, to_us: to, camera: this.names }).catch(() => undefined);
    this.#rows = reply?.cameras ?? this.#rows;
    Object.assign(have, { at: performance.now(), busy: false });
  }
}
