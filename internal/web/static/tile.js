import { explain, nameConstant } from "./bounds.js";
import { find, press, write } from "./dom.js";
import { Feed } from "./feed.js";
import { SECOND, format, now } from "./time.js";

/** @import { Camera, Trust } from "./api.js" */
/** @import { Cue } from "./feed.js" */
/** @import { LiveFeed } from "./livefeed.js" */
/** @typedef {{sound: boolean, enlarged: boolean, silent: boolean, live: boolean}} View */

/** Loading is shown only if it takes longer than this, so that steps do not flicker. */
const LOADING_MS = 300;
/** A live picture is called late when it is this far behind the other tiles, or this far behind the present. */
const LATE = { tiles: 0.4 * SECOND, present: 2 * SECOND };
/** When live view is paused, its picture stays up this long at most, while that moment is written to the disk. */
const HOLD_MS = 4000;

/** Tile shows one camera. */
export class Tile {
  /** Whether the sub stream has enough pixels. */
  small = false;
  /** @type {LiveFeed | undefined} It has the video element in place of the feed, unless it is absent. */ direct;
  /** The playhead when a live picture was last shown, and when that was. */
  #lastLive = { at: NaN, when: 0 };

  /**
   * @param {Camera} camera
   * @param {{sound(): void, enlarge(): void, seek(at: number): void}} actions
   */
  constructor(camera, actions) {
    this.camera = camera;
    this.element = /** @type {HTMLElement} */ (find(".tile", HTMLElement, find("#tile", HTMLTemplateElement).content).cloneNode(true));
    /** @param {string} selector */
    const part = (selector) => find(selector, HTMLElement, this.element);
    this.parts = {
      detail: part("small"), sound: part(".sound"), enlarge: part(".enlarge"), notice: part(".notice"),
      text: part(".notice p"), next: part(".notice button"), late: part(".late"),
    };
    this.feed = new Feed(find("video", HTMLVideoElement, this.element), camera.name, "video");
    write(part("b"), camera.name);
    this.parts.sound.onclick = actions.sound;
    this.parts.enlarge.onclick = part("video").ondblclick = actions.enlarge;
    this.parts.next.onclick = () => actions.seek(this.feed.start);
  }

  /** The camera's streams, in order of preference. */
  streams() {
    const hasSub = this.camera.streams.some((s) => s.stream === "sub");
    return !hasSub ? ["main"] : this.small ? ["sub", "main"] : ["main", "sub"];
  }

  /** The live feed, if that is what the tile shows. */
  live() {
    return this.direct?.absent ? undefined : this.direct;
  }

  /** What is known of the picture's times, if there is a picture. */
  trust() {
    const { feed } = this;
    const live = this.live();
    return live ? live.trust : feed.state === "ready" || feed.state === "loading" ? feed.trust : undefined;
  }

  /**
   * Returns whether the playhead may move on.
   * @param {Cue} cue
   * @param {View} view
   */
  update(cue, view) {
    press(this.parts.sound, view.sound);
    press(this.parts.enlarge, view.enlarged);
    this.feed.converter.fit(this.small, view.enlarged);
    const live = this.live();
    if (!live) return this.#showRecorded(cue, view);
    this.feed.rest();
    this.#showLive(live, cue.at, view);
    return true;
  }

  /**
   * @param {LiveFeed} live
   * @param {number} at
   * @param {View} view
   */
  #showLive(live, at, view) {
    const { parts } = this;
    const shown = live.shown();
    const showing = !Number.isNaN(shown) && !live.quiet();
    if (showing) this.#lastLive = { at, when: performance.now() };
    else if (performance.now() - this.#lastLive.when < LOADING_MS) return;
    const missing = ["down", "asleep"].includes(this.camera.state ?? "") ? `No picture: the camera is ${this.camera.state}` : "No picture is coming";
    write(parts.text, showing ? "" : live.quiet() ? missing : "Loading…");
    parts.notice.hidden = showing;
    parts.next.hidden = true;
    this.#caption(showing ? live.trust : undefined, [
      live.damaged && "damaged", live.stream === "sub" && "sub stream", live.convertedFrom && `converted from ${live.convertedFrom}`,
      view.sound && view.silent && "no sound",
    ]);
    this.#sayLate(showing && (at - shown > LATE.tiles || now() - shown > LATE.present) ? shown : NaN);
  }

  /**
   * The words for the bound come last, since a narrow tile cuts them short. Its tooltip has them whole.
   * @param {Trust | undefined} trust is that of the picture, if there is one
   * @param {(string | false)[]} notes
   */
  #caption(trust, notes) {
    const { detail } = this.parts;
    write(detail, trust ? [trust.node && `node ${trust.node}`, ...notes, nameConstant(trust), trust.bound_text].filter(Boolean).join(" · ") : "");
    const title = trust ? [explain(trust), trust.constant_text].filter(Boolean).join("\n") : "";
    if (detail.title !== title) detail.title = title;
  }

  /** @param {number} shown the capture time of a late picture, or NaN */
  #sayLate(shown) {
    this.parts.late.hidden = Number.isNaN(shown);
    if (this.parts.late.hidden) return;
    // Whole seconds keep the figure from flickering.
    write(this.parts.late, `${Math.max(1, Math.round((now() - shown) / SECOND))} s late`);
  }

  /**
   * @param {Cue} cue
   * @param {View} view
   */
  #showRecorded(cue, view) {
    const { feed, parts } = this;
    const ready = feed.update(cue, this.streams());
    const loading = feed.state === "loading" && feed.waited() > LOADING_MS;
    const held = cue.at === this.#lastLive.at && performance.now() - this.#lastLive.when < HOLD_MS;
    this.#sayLate(view.live && feed.state === "ready" ? cue.at : NaN);
    if (held && feed.state !== "ready") return ready;
    if (feed.state !== "loading" || loading) {
      const down = this.camera.state === "down" && feed.start === Infinity;
      const damaged = feed.damagedAt(cue.at);
      const absent = down ? "No footage: the camera is down" : view.live && !this.camera.state ? "Not being recorded" : "No footage";
      const gap = damaged ? "Damaged footage that this browser cannot decode. An export keeps it." : absent;
      write(parts.text, { loading: "Loading…", ready: "", gap, failed: feed.problem }[feed.state]);
      parts.notice.hidden = feed.state === "ready";
      parts.next.hidden = feed.state !== "gap" || feed.start === Infinity || feed.start <= cue.at;
      if (!parts.next.hidden) write(parts.next, `Go to ${format(feed.start).slice(format(cue.at).startsWith(format(feed.start).slice(0, 10)) ? 11 : 0, 19)}`);
      this.#caption(feed.state === "ready" ? feed.trust : undefined, [
        damaged && "damaged", feed.stream === "sub" && "sub stream", feed.converter.from && `converted from ${feed.converter.from}`,
        view.sound && view.silent && "no sound",
      ]);
    }
    return ready;
  }

  close() {
    this.direct?.close();
    this.feed.close();
  }
}
