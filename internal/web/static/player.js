import { get, server, streamPath } from "./api.js";
import { clamp } from "./dom.js";
import { Feed, NUDGE } from "./feed.js";
import { Live, USUAL_DELAY } from "./live.js";
import { Tile } from "./tile.js";
import { SECOND, now } from "./time.js";

/** @import { Camera } from "./api.js" */
/** @import { Cue } from "./feed.js" */

export const RATES = [0.25, 0.5, 1, 2, 4, 8, 16];
/** Footage is on the disk about 1 s after capture; the rest is a reserve. */
export const DISK_DELAY = 4 * SECOND;
/** Tiles up to this many CSS pixels wide take the sub stream, if they share the screen. */
const SMALL_TILE = 720;
/** Elements are slow to get going, each by another time. For so long, the playhead leads the slowest by so little. */
const START = { ms: 700, lead: 0.015 * SECOND, fastestRate: 2 };
const [CAPTION, GAP, NARROWEST] = [28, 6, 170];

/** Player is the playhead, and the tiles that follow it. */
export class Player {
  at = now() - USUAL_DELAY;
  rate = 1;
  playing = false;
  live = false;
  /** The names of the camera that is heard and of the one that is enlarged, or "". */
  sound = "";
  enlarged = "";
  /** @type {Tile[]} */ tiles = [];
  /** @type {Camera[]} */ #cameras = [];
  /** @type {Feed | undefined} */ #audio;
  #live = new Live();
  #moving = false;
  /** When the playhead last stood still. */
  #stood = 0;
  #paints = 0;
  #ticked = performance.now();
  #stepping = Promise.resolve();

  /** @param {HTMLElement} grid */
  constructor(grid) {
    this.grid = grid;
    new ResizeObserver(() => this.#arrange()).observe(grid);
  }

  /** @param {Camera[]} cameras */
  show(cameras) {
    this.#cameras = cameras;
    if (!cameras.some((c) => c.name === this.enlarged)) this.enlarged = "";
    if (!cameras.some((c) => c.name === this.sound)) this.sound = "";
    const before = this.tiles;
    this.tiles = cameras.filter((c) => !this.enlarged || c.name === this.enlarged).map((camera) => {
      const { name } = camera;
      const actions = { sound: () => this.hear(name), enlarge: () => this.enlarge(name), seek: (/** @type {number} */ at) => this.seek(at) };
      return Object.assign(before.find((t) => t.camera.name === name) ?? new Tile(camera, actions), { camera });
    });
    before.filter((t) => !this.tiles.includes(t)).forEach((t) => t.close());
    if (this.tiles.length !== before.length || this.tiles.some((t, i) => t !== before[i])) this.grid.replaceChildren(...this.tiles.map((t) => t.element));
    this.#arrange();
  }

  /** Picks the number of columns that gives the largest tiles. */
  #arrange() {
    const { clientWidth, clientHeight } = this.grid;
    let best = { columns: 1, width: 0 };
    for (let columns = 1; columns <= this.tiles.length && clientWidth > 0; columns++) {
      const across = (clientWidth - GAP) / columns - GAP;
      const down = (((clientHeight - GAP) / Math.ceil(this.tiles.length / columns) - GAP - CAPTION) * 16) / 9;
      const width = Math.floor(Math.min(across, Math.max(down, NARROWEST)));
      // Tiles that have to be scrolled anyway fill the width.
      if (width > best.width || (width === NARROWEST && width === best.width)) best = { columns, width };
    }
    if (best.width === 0) return;
    this.grid.style.setProperty("--columns", String(best.columns));
    this.grid.style.setProperty("--tile", `${best.width}px`);
    for (const tile of this.tiles) tile.small = this.tiles.length > 1 && best.width <= SMALL_TILE;
  }

  /** @param {string} name */
  enlarge(name) {
    this.enlarged = this.enlarged === name ? "" : name;
    this.show(this.#cameras);
  }

  /** @param {string} name */
  hear(name) {
    this.sound = this.sound === name ? "" : name;
  }

  /** @param {number} at */
  seek(at) {
    [this.at, this.live, this.#moving] = [Math.max(0, Math.round(at)), false, false];
    const recording = this.tiles.some((t) => t.camera.state !== undefined);
    const beyond = at > now() - 0.05 * SECOND && this.tiles.every((t) => t.camera.streams.every((s) => s.end_us < at));
    if (recording && beyond) this.goLive();
    // The footage is asked for at once, and not at the next animation frame.
    queueMicrotask(() => this.tick(this.#paints));
  }

  goLive() {
    if (!this.live) this.at = now() - USUAL_DELAY;
    [this.live, this.playing, this.rate] = [true, true, 1];
  }

  /** @param {number} rate */
  setRate(rate) {
    // Live view cannot go faster, and slow motion needs footage that is on the disk.
    if (this.live && rate >= 1) return;
    if (this.live) this.seek(Math.min(this.at, now() - DISK_DELAY));
    this.rate = rate;
  }

  /** @param {boolean} playing */
  play(playing) {
    [this.playing, this.live] = [playing, false];
  }

  /**
   * Goes to the next or previous frame of the camera that is heard, or else the first that has any.
   * @param {1 | -1} direction
   */
  step(direction) {
    this.play(false);
    const next = async () => {
      const shown = this.tiles.filter((t) => t.feed.state !== "gap");
      const lead = (shown.find((t) => t.camera.name === this.sound) ?? shown[0])?.feed;
      const range = { from_us: this.at - 3 * SECOND, to_us: this.at + 3 * SECOND };
      /** @type {number[]} */ const frames = lead?.stream ? await get(streamPath(lead.camera, lead.stream, "frames"), range).catch(() => []) : [];
      this.seek(frames[frames.findLastIndex((t) => t <= this.at + NUDGE * SECOND) + direction] ?? this.at + (direction * SECOND) / 25);
    };
    this.#stepping = this.#stepping.then(next);
  }

  /**
   * Moves the playhead on, and brings everything to it.
   * @param {number} paints the number of animation frames so far
   */
  tick(paints) {
    const elapsed = (performance.now() - this.#ticked) * 1000;
    this.#ticked += elapsed / 1000;
    this.#paints = paints;
    if (!this.playing || !this.#moving) this.#stood = this.#ticked;
    this.#live.connect(this.tiles, this.live, this.sound);
    const sound = this.#live.sound();
    const direct = sound.direct || this.tiles.some((t) => t.live());
    const newest = this.live ? this.#live.advance(this.tiles, elapsed) : NaN;
    if (server.away) this.#moving = false;
    else if (direct) this.at = newest;
    else if (this.live && Math.abs(now() - DISK_DELAY - this.at) > 2 * SECOND) this.at = now() - DISK_DELAY;
    else if (this.playing && this.#moving) this.#advance(elapsed);

    const heard = this.rate >= 0.5 && this.rate <= 2 && !sound.direct ? this.sound : "";
    if (heard !== (this.#audio?.camera ?? "")) {
      this.#audio?.close();
      this.#audio = heard ? new Feed(new Audio(), heard, "audio") : undefined;
    }
    /** @type {Cue} */ const cue = { at: this.at, rate: this.rate, paints, mode: !this.playing ? "pause" : this.#moving ? "run" : "hold" };
    // Beside live tiles, the others follow the disk, and nothing waits for them.
    /** @type {Cue} */ const recorded = direct ? { ...cue, at: now() - DISK_DELAY, mode: "run" } : cue;
    const silent = sound.direct ? sound.silent : this.#audio?.state === "gap" || this.#audio?.state === "failed";
    const ready = this.tiles.map((t) => {
      const { name } = t.camera;
      const view = { sound: name === this.sound, enlarged: name === this.enlarged, silent, live: this.live };
      // A hidden page has no live pictures, and must not fetch recorded ones in their place.
      return (this.live && document.hidden) || t.update(t.live() ? cue : recorded, view);
    });
    // A tile that is slow keeps the others waiting only so long. With no others, there is nothing to move on for.
    const stuck = this.tiles.some((t) => t.feed.state === "loading") && !this.tiles.some((t) => t.live() || t.feed.state === "ready");
    this.#moving = (this.#audio?.update(recorded, ["main"]) ?? true) && ready.every(Boolean) && !(stuck && !document.hidden);
  }

  /** How far the playhead may move on without leaving a tile behind that has only just started. */
  #room() {
    if (this.#ticked - this.#stood > START.ms || this.rate > START.fastestRate) return Infinity;
    const running = this.tiles.map((t) => t.feed).filter((feed) => feed.state === "ready" && !feed.element.paused);
    return Math.max(0, Math.min(...running.map((feed) => feed.ahead(this.at) * SECOND + START.lead * this.rate)));
  }

  /** @param {number} elapsed */
  #advance(elapsed) {
    // The sound card's clock leads, so that lips stay in sync however long it plays.
    const audio = this.#audio;
    const step = Math.min(elapsed * this.rate, this.#room());
    const ahead = audio?.state === "ready" && !audio.element.paused ? audio.ahead(this.at + step) * SECOND : 0;
    this.at += Math.max(0, step + ahead * clamp(elapsed / (0.2 * SECOND), 0, 1));

    const lag = now() - DISK_DELAY - this.at;
    const over = this.tiles.every((t) => t.feed.state === "gap" && t.feed.start === Infinity && t.camera.streams.every((s) => s.end_us < this.at));
    if (this.live) return;
    if (lag < 0 && lag > -DISK_DELAY && this.rate >= 1) this.goLive();
    else if (over) this.playing = false;
  }

  /** What is known of the times of each picture that is shown. */
  trusts() {
    return this.tiles.flatMap((tile) => {
      const trust = tile.trust();
      return trust ? [{ ...trust, camera: tile.camera.name }] : [];
    });
  }
}
