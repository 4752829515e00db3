import { Away, getClip } from "./api.js";
import { trustOf } from "./bounds.js";
import { MediaBuffer, canPlay } from "./buffer.js";
import { Converter } from "./convert.js";
import { clamp, messageOf } from "./dom.js";
import { Reseek } from "./reseek.js";
import { SECOND } from "./time.js";

/** @import { Clip, Stretch, Query, Trust } from "./api.js" */

/**
 * What the playhead asks of a feed. It holds while it plays but some feed is not ready.
 * Paints counts the page's animation frames.
 * @typedef {{at: number, rate: number, mode: "run" | "hold" | "pause", paints: number}} Cue
 */

/** From this rate on, only key frames are shown. */
const KEYS_ONLY_RATE = 8;
const AHEAD = 4 * SECOND;
const BEHIND = 10 * SECOND;
const POLL_MS = 500;
/** That is more than the buffer ever holds segments. */
const KEPT_SLIPS = 100;
/** A paused seek fetches this much beyond its time. More is not fetched at once, which would slow the decoders. */
const FIRST = { length: 0.5 * SECOND, waitMs: 150 };
/** How long a feed that is not ready may keep the others waiting. */
const PATIENCE_MS = 4000;
/** An error of more than this many seconds is corrected by a seek, and less by the rate. */
const SEEK_ERROR = 0.3;
/** A picture that is more than this many seconds ahead is slowed sharply. */
const FAR_AHEAD = 0.02;
/** Slow motion that is slowed by this part stays above 1/16, which is the least rate that browsers take. */
const MOST_SLOWED = 0.74;
/** So many seconds keep rounding from showing the frame before the one at the playhead. */
export const NUDGE = 0.0002;
/** The server takes a frame that is up to this much later than the time asked for as the one at that time. */
const SLACK = 0.0005 * SECOND;
/** A change to the page reaches the screen about this much later than a playing video's frame. */
const PAGE_LAG = 0.07 * SECOND;

/** Feed keeps one media element at the playhead, one stretch of unbroken footage at a time. */
export class Feed {
  /** @type {"loading" | "ready" | "gap" | "failed"} */ state = "loading";
  problem = "";
  stream = "";
  /** @type {Trust | undefined} That of the latest footage to have come. */ trust;
  /** The buffer holds from start to until. There is nothing from #from to start. */
  start = Infinity;
  until = Infinity;
  #from = Infinity;
  /** @type {"more" | "edge" | "break"} */ #next = "edge";
  /** @type {number[]} */ #keys = [];
  /** @type {Stretch[]} */ #damaged = [];
  /**
   * A browser plays sound back to back, whatever its timestamps say. From each of these times on, the element's time is
   * later than capture time by so much.
   * @type {{from: number, by: number}[]}
   */
  #slips = [];
  /** The browser has given up on the frames from here to the next key frame. */
  #undecodable = NaN;
  #streams = "";
  #speed = 1;
  #busy = false;
  #loaded = false;
  /** Whether its failure is one to reach the server, which the playhead waits out. */
  #cutOff = false;
  #asked = 0;
  #readyAt = 0;
  #sought = NaN;
  #openedAt = 0;
  #reseek;
  #cancel = new AbortController();
  /** @type {Cue | undefined} the latest */ #cue;

  /**
   * @param {HTMLMediaElement} element
   * @param {string} camera
   * @param {"video" | "audio"} track
   */
  constructor(element, camera, track) {
    this.element = element;
    this.camera = camera;
    this.track = track;
    this.buffer = new MediaBuffer(element, track);
    this.converter = new Converter(camera, track);
    this.#reseek = new Reseek(element);
  }

  /** @param {(signal: AbortSignal) => Promise<void>} job */
  async #work(job) {
    const { signal } = this.#cancel;
    this.#busy = true;
    try {
      await job(signal);
    } catch (error) {
      // The next update deals with a decoder that has given up.
      if (!signal.aborted && !this.element.error) this.#fail(error);
    }
    if (!signal.aborted) [this.#busy, this.#asked] = [false, performance.now()];
  }

  /** @param {unknown} error */
  #fail(error) {
    this.#cutOff = error instanceof Away;
    [this.state, this.problem, this.#loaded, this.start] = ["failed", messageOf(error), false, Infinity];
  }

  /**
   * Starts over at a time, with the first stream that has something to show.
   * @param {number} at
   * @param {number} [undecodable] a time at or after it, whose frames are skipped up to the next key frame
   */
  #open(at, undecodable = NaN) {
    this.#cancel.abort();
    this.#cancel = new AbortController();
    [this.#from, this.#loaded, this.#sought] = [at, false, NaN];
    this.#undecodable = undecodable;
    this.element.pause();
    if (this.element.error) this.buffer.close();
    /** @type {Query} */
    const from = Number.isNaN(undecodable) ? { from_us: at } : { from_us: undecodable, skip: true };
    this.#work(async (signal) => {
      /** @type {Clip | undefined} */ let best;
      const refused = [];
      const length = this.#cue?.mode === "pause" ? FIRST.length : SECOND * this.#speed;
      const query = { track: this.track, ...from, speed: this.#speed, length_us: length };
      for (const stream of this.#streams.split(",")) {
        const clip = await getClip(this.camera, stream, query, signal);
        if (clip && !canPlay(this.track, clip)) refused.push({ stream, clip });
        else if (clip && (!best || clip.start_us < best.start_us - SECOND)) [best, this.stream] = [clip, stream];
        if (best && best.start_us <= at) break;
      }
      const converted = await this.converter.choose(refused, best, at, query, signal);
      if (converted) [best, this.stream] = [converted.clip, converted.stream];
      [this.#keys, this.#damaged, this.start] = [[], [], best?.start_us ?? Infinity];
      if (best) await this.#take(best, signal);
      else this.state = "gap";
      this.#from = Math.min(at, this.start);
      this.#openedAt = performance.now();
      // The decoder need not wait for the next animation frame.
      if (best && this.#cue?.at === at) this.#steer(this.#cue);
    });
  }

  /**
   * @param {Clip} clip
   * @param {AbortSignal} signal
   */
  async #take(clip, signal) {
    this.#damaged.push(...(clip.damaged ?? []));
    const slip = clip.follows && this.track === "audio" ? this.#slip(Infinity) + this.until - clip.zero_us : 0;
    await this.buffer.add({ ...clip, zero_us: clip.zero_us + slip }, this.#speed, signal, true);
    if (!clip.follows) this.#slips = [];
    if (slip !== this.#slip(Infinity)) this.#slips = [...this.#slips.slice(-KEPT_SLIPS), { from: clip.zero_us, by: slip }];
    [this.until, this.trust, this.#next, this.#loaded] = [clip.next_us, trustOf(clip), "more", true];
    if (clip.key_us) this.#keys.push(clip.key_us);
  }

  /** @param {number} at */
  #slip(at) {
    return this.#slips.findLast((slip) => slip.from <= at)?.by ?? 0;
  }

  /**
   * The element's time for a capture time.
   * @param {number} at
   */
  #seconds(at) {
    return (at + this.#slip(at)) / SECOND / this.#speed;
  }

  /** @param {Cue} cue */
  #load({ at, rate }) {
    const pace = Math.max(1, rate);
    const left = this.until - Math.max(at, this.start);
    // Dropping up to anything but a key frame would take the frames after it too.
    const old = this.#keys.findLast((key) => key < at - BEHIND * this.#speed);
    if (old && old > this.start + BEHIND * this.#speed) {
      [this.#keys, this.start, this.#from] = [this.#keys.filter((key) => key > old), old, old];
      this.#damaged = this.#damaged.filter((s) => s.end_us > old);
      this.#work((signal) => this.buffer.dropBefore(this.#seconds(old) - 0.001, signal));
    } else if (left < AHEAD * pace && (this.#next === "more" || performance.now() - this.#asked > POLL_MS)) {
      this.#work(async (signal) => {
        const query = { track: this.track, from_us: this.until, continue: true, speed: this.#speed, length_us: (AHEAD * pace) / 2 };
        const clip = this.#next === "break" ? null : await this.converter.more(this.stream, query, signal);
        if (clip?.follows && canPlay(this.track, clip)) return this.#take(clip, signal);
        if (this.#next !== "break") this.#next = clip ? "break" : "edge";
        if (clip || left < 1.2 * SECOND * pace) await this.buffer.end(signal);
      });
    }
  }

  /**
   * Follows the playhead, and returns whether that may move on.
   * @param {Cue} cue
   * @param {string[]} streams in order of preference
   */
  update(cue, streams) {
    const { at, rate, mode } = cue;
    this.#cue = cue;
    this.#reseek.watch(cue.paints);
    const speed = mode !== "pause" && rate >= KEYS_ONLY_RATE ? rate : 1;
    const beyond = this.#loaded && at >= this.until;
    const leapt = at < this.#from || (this.#loaded ? at > this.until + SECOND * rate : Math.abs(at - this.#from) > 3 * SECOND * Math.max(1, rate));
    if (this.converter.outgrown() || leapt || speed !== this.#speed || streams.join() !== this.#streams) {
      [this.#speed, this.#streams, this.state, this.#readyAt] = [speed, streams.join(), "loading", performance.now()];
      this.#open(at);
    } else if (this.element.error) {
      this.#skipUndecodable(at, rate);
    } else if (beyond && this.#next !== "more") {
      [this.state, this.start] = ["gap", Infinity];
      this.#open(at);
    } else if (!this.#busy && this.#loaded) {
      if (mode === "run" || performance.now() - this.#openedAt > FIRST.waitMs) this.#load(cue);
    } else if (!this.#busy && performance.now() - this.#asked > 2 * POLL_MS) {
      this.#open(at, this.#undecodable);
    }
    if (this.#loaded && !this.element.error) this.state = this.#steer(cue);
    if (this.state !== "loading") this.#readyAt = performance.now();
    if (this.state === "failed") return !this.#cutOff;
    return this.state !== "loading" || this.waited() > PATIENCE_MS;
  }

  /**
   * Some browsers stop decoding for good at a damaged frame, so the feed starts over at the next key frame.
   * If that has failed as well while still ahead, it waits for the playhead, or it would race through the archive.
   * @param {number} at
   * @param {number} rate
   */
  #skipUndecodable(at, rate) {
    const failed = Math.max(at, this.start === Infinity ? at : this.start);
    this.state = "gap";
    if (failed - at < SECOND * Math.max(1, rate)) this.#open(at, failed);
  }

  /**
   * Whether the footage at a time is damaged, or is being skipped because the browser cannot decode it.
   * @param {number} at
   */
  damagedAt(at) {
    const skipping = this.element.error !== null || (!Number.isNaN(this.#undecodable) && at < this.start);
    return skipping || this.#damaged.some((s) => s.start_us <= at && at < s.end_us);
  }

  /** How many milliseconds the feed has been loading for. */
  waited() {
    return performance.now() - this.#readyAt;
  }

  /**
   * How many seconds the element is ahead of a time.
   * @param {number} at
   */
  ahead(at) {
    return this.element.currentTime - this.#seconds(at);
  }

  /**
   * @param {Cue} cue
   * @returns {"loading" | "ready" | "gap"}
   */
  #steer({ at, rate, mode }) {
    const { element } = this;
    const pace = rate / this.#speed;
    const early = at < this.start - SLACK;
    const target = this.#seconds(Math.max(at, this.start)) + NUDGE;
    const behind = target - element.currentTime;
    const exact = mode === "pause" || (early && this.start - at > 0.1 * SECOND * rate);
    const seeks = at < this.until && (Number.isNaN(this.#sought) || (exact ? target !== this.#sought : !element.seeking && Math.abs(behind) > SEEK_ERROR * Math.max(1, pace)));
    if (seeks) this.#reseek.note();
    if (exact && at < this.until) this.#reseek.repeat(this.#sought);
    else this.#reseek.cancel();
    if (seeks) {
      // A seek that is followed by a pause can leave the old picture up.
      element.pause();
      element.currentTime = this.#sought = target;
    }
    const ready = at < this.until && !element.seeking && element.readyState >= element.HAVE_CURRENT_DATA;
    // After a gap it starts a moment early, since starting takes as long.
    if (mode === "run" && ready && !element.ended && at > this.start - 0.02 * SECOND * rate) {
      // Sound keeps its pitch, and the playhead follows it.
      const pull = (behind * 6 + Math.min(0, behind + FAR_AHEAD) * 20) / Math.max(1, pace);
      const trim = this.track === "audio" ? 0 : Math.round(clamp(pull, -MOST_SLOWED, 1) * 50) / 50;
      if (element.playbackRate !== pace * (1 + trim)) element.playbackRate = pace * (1 + trim);
      if (element.paused) element.play().catch(() => {});
      this.#sought = 0;
    } else if (!element.paused) {
      element.pause();
    }
    // Otherwise the last frame before a gap would stay up while the other tiles move on.
    const ending = mode === "run" && this.#next !== "more" && at > this.until - PAGE_LAG * rate;
    return early || (ending && this.track === "video") ? "gap" : ready || this.#reseek.begun ? "ready" : "loading";
  }

  /** Leaves the element to someone else. The next update starts over. */
  rest() {
    this.#cancel.abort();
    [this.#streams, this.state, this.trust] = ["", "loading", undefined];
  }

  close() {
    this.#cancel.abort();
    this.buffer.close();
  }
}
