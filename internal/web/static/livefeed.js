import { trustOf } from "./bounds.js";
import { canPlay } from "./buffer.js";
import { nameCodec } from "./convert.js";
import { clamp } from "./dom.js";
import { Lag, timer } from "./livelag.js";
import { SECOND } from "./time.js";

/** @import { Trust } from "./api.js" */
/** @import { MediaBuffer } from "./buffer.js" */
/** @import { Converter } from "./convert.js" */
/** @import { LiveSocket, Piece } from "./livesocket.js" */

/** What a decoder is given beyond the frame that is due. It grows if the browser turns out to need more. */
const RESERVE = { video: 0.1 * SECOND, audio: 0.2 * SECOND, step: 0.04 * SECOND, most: 0.8 * SECOND };
/** The part of the passing time by which a grown reserve shrinks again. */
const RESERVE_DECAY = 0.002;
/** A track from which nothing has come for this long has stopped. */
const QUIET = 3 * SECOND;
/** How long until a track is asked for again: one that the server did not have, and one that cannot be played. */
const ASK_AGAIN = { missing: 5 * SECOND, unplayable: 120 * SECOND };
/** How many seconds of the past the buffer keeps, at least. */
const KEPT = 10;
/** The most pieces that may wait for a browser which takes none. */
const MOST_WAITING = 1000;
/** A seek decodes from the last key frame, so an error of up to this many seconds is corrected by the rate. */
const SEEK_ERROR = { video: 1, audio: 0.25 };
/** A change of rate can be heard, so sound is left alone until it is this many seconds off. */
const SOUND_ERROR = 0.025;

/**
 * Joins pieces of which only the first has a header.
 * @param {Piece[]} pieces
 */
function join(pieces) {
  if (pieces.length === 1) return pieces[0].data;
  const data = new Uint8Array(pieces.reduce((size, piece) => size + piece.data.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    data.set(piece.data, offset);
    offset += piece.data.length;
  }
  return data;
}

/** LiveFeed plays one track of one camera straight from the recorder. */
export class LiveFeed {
  /** Whether the server has none of the streams, or none that this browser can play. */
  absent = false;
  stream = "";
  /** @type {Trust | undefined} That of the latest footage to have come. */ trust;
  damaged = false;
  /** The name of the codec that the server converts, or "". */
  convertedFrom = "";
  /** @type {Map<string, string>} the streams that the browser cannot play, with the names of their codecs */
  #unplayable = new Map();
  #lag = new Lag();
  #reserve = 0;
  #askAt = 0;
  #arrived = timer();
  #updated = timer();
  /** The capture times of the element's time zero, and of the start and end of the frames for which that holds. */
  #zero = NaN;
  #start = NaN;
  #until = NaN;
  /** @type {Piece[]} */ #waiting = [];
  /** @type {number[]} the element's times of the key frames in the buffer */ #keys = [];
  /** @type {"empty" | "filled" | "sought" | "showing"} */ #stage = "empty";
  #entered = false;
  #filling = false;
  /** While the track is absent, and until the next update, the element plays recorded footage. */
  #lent = false;
  #cancel = new AbortController();
  #unwatch = () => {};

  /**
   * @param {LiveSocket} socket
   * @param {MediaBuffer} buffer
   * @param {string} camera
   * @param {string[]} streams in order of preference
   * @param {Converter} [converter]
   */
  constructor(socket, buffer, camera, streams, converter) {
    this.converter = converter;
    this.socket = socket;
    this.buffer = buffer;
    this.element = buffer.element;
    this.track = /** @type {"video" | "audio"} */ (buffer.track);
    this.camera = camera;
    this.streams = streams;
    this.element.onwaiting = () => this.#stalled();
    this.#ask(0);
  }

  /** @param {number} choice counts the streams as they are, and then those that have to be converted */
  #ask(choice) {
    this.#unwatch();
    this.#startOver();
    if (choice === 0) this.#askAt = timer() + ASK_AGAIN.missing;
    if (choice === 0) this.#unplayable.clear();
    const conversion = choice < this.streams.length ? {} : this.converter?.wanted;
    const stream = [...this.streams, ...this.#unplayable.keys()][choice];
    if (stream === undefined || !conversion) {
      this.absent = true;
      this.#lent = true;
      return;
    }
    this.stream = stream;
    this.convertedFrom = this.#unplayable.get(stream) ?? "";
    const next = () => this.#ask(choice + 1);
    this.#unwatch = this.socket.watch({ camera: this.camera, stream, track: this.track, ...conversion }, {
      begin: () => this.#startOver(),
      take: (piece) => {
        if (piece.header_bytes === 0 || canPlay(this.track, piece)) return this.#take(piece);
        this.#askAt = timer() + ASK_AGAIN.unplayable;
        this.#unplayable.set(stream, nameCodec(piece.codec));
        next();
      },
      end: next,
    });
  }

  /** Forgets what has come, and waits for a key frame. */
  #startOver() {
    this.#cancel.abort();
    this.#cancel = new AbortController();
    this.#waiting = [];
    this.#keys = [];
    this.#zero = NaN;
    this.#stage = "empty";
    this.#entered = false;
    this.#filling = false;
  }

  /** @param {Piece} piece */
  #take(piece) {
    this.absent = false;
    this.#arrived = timer();
    this.trust = trustOf(piece);
    this.damaged = piece.damaged ?? false;
    if (this.#waiting.length >= MOST_WAITING) this.#startOver();
    this.#entered ||= piece.header_bytes > 0;
    if (!this.#entered) return;
    const continues = Math.abs(piece.zero_us - this.#zero) < 0.05 * SECOND;
    if (!continues) {
      this.#lag = new Lag();
      this.#start = piece.start_us;
    }
    this.#zero = piece.zero_us;
    this.#until = piece.next_us;
    this.#lag.note(piece.next_us);
    this.#waiting.push(piece);
    if (!this.#filling && !this.#lent) this.#fill(this.#cancel.signal);
  }

  /** @param {AbortSignal} signal */
  async #fill(signal) {
    this.#filling = true;
    try {
      while (this.#waiting.length > 0) await this.#append(signal);
      this.#filling = false;
    } catch {
      // Some browsers stop decoding for good at a damaged frame.
      if (!signal.aborted) this.#startOver();
    }
  }

  /** @param {AbortSignal} signal */
  async #append(signal) {
    const nextKey = this.#waiting.findIndex((piece, i) => i > 0 && piece.header_bytes > 0);
    const pieces = this.#waiting.splice(0, nextKey < 0 ? Infinity : nextKey);
    const { codec, header_bytes, start_us, zero_us } = pieces[0];
    const follows = this.#stage !== "empty";
    await this.buffer.add({ codec, header_bytes, follows, zero_us: 0, data: join(pieces) }, 1, signal);
    if (!follows) this.#stage = "filled";
    if (header_bytes === 0) return;
    const key = (start_us - zero_us) / SECOND;
    this.#keys.push(key);
    const old = this.#keys.findLast((time) => time < key - KEPT) ?? 0;
    if (old < this.#keys[0] + KEPT) return;
    this.#keys = this.#keys.filter((time) => time >= old);
    await this.buffer.dropBefore(old - 0.001, signal);
  }

  /** A browser that stops although it has frames, and is as far behind as was asked, wants more of them in hand. */
  #stalled() {
    if (this.#stage !== "showing" || this.element.seeking) return;
    if (!this.#lag.known() || timer() - this.shown() < this.need() - RESERVE.step) return;
    if (this.#until - this.shown() > RESERVE[this.track] / 2) {
      this.#reserve = Math.min(this.#reserve + RESERVE.step, RESERVE.most);
    }
  }

  /** How far behind the timer the track must be played, or NaN if nothing is coming. */
  need() {
    return this.absent || this.quiet() ? NaN : this.#lag.value + RESERVE[this.track] + this.#reserve;
  }

  quiet() {
    return timer() - this.#arrived > QUIET;
  }

  /** The capture time of what the element plays, or NaN if it has nothing. */
  shown() {
    return this.#stage === "showing" ? this.#zero + this.element.currentTime * SECOND : NaN;
  }

  /**
   * Keeps the element at a capture time, or as near to it as the frames allow.
   * @param {number} at
   */
  update(at) {
    const { element } = this;
    this.#reserve = Math.max(0, this.#reserve - (timer() - this.#updated) * RESERVE_DECAY);
    this.#updated = timer();
    this.#lent = this.absent;
    if (this.absent && timer() > this.#askAt) this.#ask(0);
    if (this.#stage === "empty" || element.seeking) return;
    if (element.error) return this.#startOver();
    if (this.#stage === "sought" && element.readyState >= element.HAVE_CURRENT_DATA) this.#stage = "showing";

    const due = clamp(at, this.#start, this.#until - 0.01 * SECOND);
    const behind = (due - this.#zero) / SECOND - element.currentTime;
    if (this.#stage === "filled" || Math.abs(behind) > SEEK_ERROR[this.track]) {
      element.currentTime += behind + 0.001;
      if (this.#stage === "filled") this.#stage = "sought";
    } else if (at < this.#start || behind < -0.3) {
      element.pause();
    } else {
      const rate = this.#rate(behind);
      if (element.playbackRate !== rate) element.playbackRate = rate;
      if (element.paused) element.play().catch(() => {});
    }
  }

  /** @param {number} behind in seconds */
  #rate(behind) {
    if (this.track === "video") return 1 + Math.round(clamp(behind * 4, -0.5, 1) * 25) / 25;
    const correcting = Math.sign(this.element.playbackRate - 1) === Math.sign(behind);
    return correcting || Math.abs(behind) > SOUND_ERROR ? 1 + Math.sign(behind) * 0.05 : 1;
  }

  /** Leaves the last picture up. */
  close() {
    this.#unwatch();
    this.#cancel.abort();
    this.element.onwaiting = null;
    if (!this.absent) this.element.pause();
  }
}
