import { MediaBuffer } from "./buffer.js";
import { clamp } from "./dom.js";
import { LiveFeed } from "./livefeed.js";
import { timer } from "./livelag.js";
import { LiveSocket } from "./livesocket.js";
import { SECOND, now } from "./time.js";

/** @import { Tile } from "./tile.js" */

/** The others wait for a camera that is up to this far behind the quickest. One that is further behind is late. */
const LOCK_RANGE = SECOND;
/** A late camera must come this much nearer before it is waited for again, so that it does not flip to and fro. */
const REJOIN = 0.2 * SECOND;
/** A delay changes by at most this part of the passing time, unless it is off by more than LEAP. */
const SLEW = 0.04;
const LEAP = 0.15 * SECOND;
/** The playhead's distance from the present while no frames come. */
export const USUAL_DELAY = 0.3 * SECOND;

/**
 * Moves a delay toward the one that is wanted.
 * @param {number} delay
 * @param {number} wanted
 * @param {number} elapsed
 */
function approach(delay, wanted, elapsed) {
  return Math.abs(wanted - delay) < LEAP ? delay + clamp(wanted - delay, -SLEW * elapsed, SLEW * elapsed) : wanted;
}

/** Live plays the tiles straight from the recorder, all at the newest capture time that they all have. */
export class Live {
  #socket = new LiveSocket();
  /** How far the playhead is behind the timer. */
  #delay = NaN;
  /** @type {WeakMap<Tile, number>} the same for each tile that does not keep to the playhead */
  #ownDelays = new WeakMap();
  /** @type {LiveFeed | undefined} */ #sound;

  /**
   * Gives each tile a live feed, or takes it away.
   * @param {Tile[]} tiles
   * @param {boolean} on
   * @param {string} heard the name of the camera that is heard, or ""
   */
  connect(tiles, on, heard) {
    const usable = on && !this.#socket.refused();
    for (const tile of tiles) {
      // A browser does not decode the pictures of a hidden page.
      const streams = usable && !document.hidden ? tile.streams() : [];
      if (streams.join() === (tile.direct?.streams.join() ?? "")) continue;
      tile.direct?.close();
      tile.direct = undefined;
      if (streams.length > 0) tile.direct = new LiveFeed(this.#socket, tile.feed.buffer, tile.camera.name, streams, tile.feed.converter);
    }
    // Where the picture comes from the disk, so does the sound.
    const direct = usable && !tiles.some((tile) => tile.camera.name === heard && tile.direct?.absent);
    this.#hear(direct ? heard : "");
    this.#socket.update(on && (!document.hidden || heard !== ""));
    if (!on) this.#delay = NaN;
  }

  /** @param {string} camera */
  #hear(camera) {
    if (camera === (this.#sound?.camera ?? "")) return;
    this.#sound?.close();
    this.#sound?.buffer.close();
    this.#sound = undefined;
    if (camera) this.#sound = new LiveFeed(this.#socket, new MediaBuffer(new Audio(), "audio"), camera, ["main"]);
  }

  /** Whether the sound comes straight from the recorder, and whether there is none. */
  sound() {
    return { direct: this.#sound !== undefined && !this.#sound.absent, silent: this.#sound?.quiet() ?? false };
  }

  /**
   * How far behind the timer a tile must be. The pictures wait for their sound, unless that is far behind them.
   * @param {Tile} tile
   */
  #need(tile) {
    const picture = tile.direct?.need() ?? NaN;
    const sound = this.#sound?.camera === tile.camera.name ? this.#sound.need() : NaN;
    return Number.isNaN(picture) || (sound > picture && sound < picture + LOCK_RANGE) ? sound : picture;
  }

  /**
   * Steers the live feeds, and returns the playhead.
   * @param {Tile[]} tiles
   * @param {number} elapsed
   */
  advance(tiles, elapsed) {
    const present = timer() - now();
    const needs = new Map(tiles.map((tile) => [tile, this.#need(tile)]));
    const known = [...needs.values()].filter((need) => !Number.isNaN(need));
    // A camera that is dated in the future must not make all the others late.
    const plausible = known.filter((need) => need > present - SECOND);
    const quickest = Math.min(...(plausible.length > 0 ? plausible : known));
    let wanted = known.length > 0 ? quickest : present + USUAL_DELAY;
    for (const [tile, need] of needs) {
      const own = this.#ownDelays.get(tile);
      if (need < quickest || need > quickest + LOCK_RANGE - (own === undefined ? 0 : REJOIN)) {
        this.#ownDelays.set(tile, approach(own ?? NaN, need, elapsed));
      } else if (!Number.isNaN(need)) {
        this.#ownDelays.delete(tile);
        wanted = Math.max(wanted, need);
      }
    }
    // The sound of a camera that has no tile is waited for like a tile.
    const unseen = tiles.some((tile) => tile.camera.name === this.#sound?.camera) ? undefined : this.#sound;
    const unseenNeed = unseen?.need() ?? NaN;
    if (unseenNeed < quickest + LOCK_RANGE) wanted = Math.max(wanted, unseenNeed);
    this.#delay = approach(this.#delay, wanted, elapsed);
    unseen?.update(timer() - (unseenNeed > wanted ? unseenNeed : this.#delay));

    for (const tile of tiles) {
      const at = timer() - (this.#ownDelays.get(tile) ?? this.#delay);
      tile.direct?.update(at);
      if (this.#sound?.camera === tile.camera.name) this.#sound.update(at);
    }
    return timer() - this.#delay;
  }
}
