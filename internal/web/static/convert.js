import { Away, getClip } from "./api.js";
import { canPlay } from "./buffer.js";
import { messageOf } from "./dom.js";
import { SECOND } from "./time.js";

/** @import { Clip, Query } from "./api.js" */

/** @type {Record<string, string>} */
const NAMES = { avc1: "H.264", hvc1: "H.265", av01: "AV1", mjpeg: "MJPEG", mpeg4: "MPEG-4", mp4a: "AAC", opus: "Opus" };
/** What the server can convert into, the cheapest first. */
const TARGETS = { h264: "avc1.42c01f", vp9: "vp09.00.41.08" };
/** The longest side of a converted picture, in pixels. */
const [SMALL, LARGE] = [640, 1280];

/** @typedef {{stream: string, clip: Clip}} Offer the first clip of a stream */

/** @param {string} codec */
export const nameCodec = (codec) => NAMES[codec.split(".")[0]] ?? codec;

/** Converter has the server convert a feed's video when the browser cannot play it. */
export class Converter {
  /** The name of the codec that is being converted, or "". */
  from = "";
  #side = SMALL;
  #enlarged = false;
  /** The size of tile that the last choice was made for, or "" if all streams could be played. */
  #chosenFor = "";
  #into;

  /**
   * @param {string} camera
   * @param {string} track
   */
  constructor(camera, track) {
    this.camera = camera;
    const playable = Object.entries(TARGETS).filter(([, codec]) => canPlay(track, { codec }));
    this.#into = track === "video" ? playable.map(([name]) => name) : [];
  }

  /**
   * @param {boolean} small
   * @param {boolean} enlarged
   */
  fit(small, enlarged) {
    this.#side = small ? SMALL : LARGE;
    this.#enlarged = enlarged;
  }

  /** What to ask the server for, unless this browser can play nothing that it converts into. */
  get wanted() {
    return this.#into.length > 0 ? { convert: this.#into, longest_side: this.#side } : undefined;
  }

  get #fitted() {
    return `${this.#side} ${this.#enlarged}`;
  }

  /** Whether the tile has changed so that the feed has to start over. It says so once. */
  outgrown() {
    const changed = this.#chosenFor !== "" && this.#chosenFor !== this.#fitted;
    if (changed) this.#chosenFor = "";
    return changed;
  }

  /**
   * Returns a converted clip if that is better than the best one that plays as it is. A stream that plays
   * costs the server nothing, so it is passed over only for the detail that an enlarged tile needs.
   * @param {Offer[]} refused what the browser cannot play, in order of preference
   * @param {Clip | undefined} best
   * @param {number} at
   * @param {Query} query
   * @param {AbortSignal} signal
   * @returns {Promise<Offer | undefined>}
   */
  async choose(refused, best, at, query, signal) {
    this.#chosenFor = refused.length > 0 ? this.#fitted : "";
    /** @param {Clip | undefined} clip */
    const begins = (clip) => Math.max(at, clip?.start_us ?? Infinity);
    const [offer] = refused.toSorted((a, b) => begins(a.clip) - begins(b.clip));
    const needed = offer && begins(offer.clip) < begins(best) - (begins(offer.clip) > at ? SECOND : 0);
    const sharper = offer?.stream === "main" && this.#enlarged && begins(offer.clip) === at;
    this.from = "";
    if (!needed && !sharper) return undefined;
    const name = nameCodec(offer.clip.codec);
    try {
      const clip = await this.#convert(name, offer.stream, query, signal);
      this.from = clip ? name : "";
      return clip ? { stream: offer.stream, clip } : undefined;
    } catch (error) {
      if (needed || signal.aborted) throw error;
      return undefined;
    }
  }

  /**
   * Returns a further clip of the stream that was chosen.
   * @param {string} stream
   * @param {Query} query
   * @param {AbortSignal} signal
   */
  more(stream, query, signal) {
    return this.from ? this.#convert(this.from, stream, query, signal) : getClip(this.camera, stream, query, signal);
  }

  /**
   * @param {string} name
   * @param {string} stream
   * @param {Query} query
   * @param {AbortSignal} signal
   */
  async #convert(name, stream, query, signal) {
    const cannot = `This browser cannot play ${name}`;
    if (!this.wanted) throw new Error(`${cannot}. Export the footage, or use genlock play.`);
    try {
      return await getClip(this.camera, stream, { ...query, ...this.wanted }, signal);
    } catch (error) {
      if (error instanceof Away) throw error;
      const busy = error instanceof Error && error.cause === 429;
      const text = busy ? `Waiting to convert ${name}: ${messageOf(error)}. Show fewer cameras.`
        : `${cannot}, and converting it failed: ${messageOf(error)}`;
      throw new Error(text, { cause: error });
    }
  }
}
