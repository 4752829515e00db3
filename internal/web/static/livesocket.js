import { address } from "./api.js";

/** @import { Trust } from "./api.js" */
/**
 * @typedef {Trust & {id: number, codec: string, header_bytes: number, zero_us: number, start_us: number, next_us: number,
 *   damaged?: boolean, data: Uint8Array<ArrayBuffer>}} Piece
 */
/** @typedef {{camera: string, stream: string, track: string, convert?: string[], longest_side?: number}} Order */
/**
 * A watcher is told when a new connection starts its track over, and when the server has no more of it.
 * @typedef {{begin(): void, take(piece: Piece): void, end(): void}} Watcher
 */

/** The wait before connecting again grows with each failure. */
const RETRY_MS = { step: 250, most: 3000 };
/** The server speaks every second. A connection that is silent for this long is dead, as after a sleep. */
const SILENCE_MS = 5000;
/** When messages wait this long on their way, a new connection gets to the present sooner. */
const BACKLOG_MS = 3000;

/** LiveSocket carries all of the page's live tracks. A WebSocket is not one of a browser's six connections. */
export class LiveSocket {
  #failures = 0;
  /** @type {WebSocket | undefined} */ #socket;
  /** @type {Map<number, {order: Order, watcher: Watcher}>} */ #watches = new Map();
  #lastID = 0;
  #greeted = false;
  /** These two are by the calendar, which goes on while the device sleeps. */
  #heard = 0;
  #dropped = 0;
  /** The least time that a message has seemed to take, which includes the difference between the clocks. */
  #quickest = Infinity;

  /**
   * Returns a function that stops the watching.
   * @param {Order} order
   * @param {Watcher} watcher
   */
  watch(order, watcher) {
    const id = ++this.#lastID;
    this.#watches.set(id, { order, watcher });
    this.#send({ id, ...order });
    return () => {
      if (this.#watches.delete(id)) this.#send({ id, stop: true });
    };
  }

  /** Whether the last attempt to connect has failed, as it does behind a proxy that passes no WebSockets. */
  refused() {
    return this.#failures > 0;
  }

  /**
   * Keeps the connection up, or down.
   * @param {boolean} wanted
   */
  update(wanted) {
    const wait = Math.min((this.#failures + 1) * RETRY_MS.step, RETRY_MS.most);
    if (this.#socket && !wanted) this.#close();
    else if (this.#socket && Date.now() - this.#heard > SILENCE_MS) this.#drop();
    else if (!this.#socket && wanted && Math.abs(Date.now() - this.#dropped) > wait) this.#connect();
  }

  /** @param {object} order */
  #send(order) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(order));
  }

  #connect() {
    const socket = new WebSocket(new URL(address("live"), location.href).href.replace(/^http/, "ws"));
    this.#socket = socket;
    this.#greeted = false;
    this.#heard = Date.now();
    this.#quickest = Infinity;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      for (const [id, { order, watcher }] of this.#watches) {
        watcher.begin();
        this.#send({ id, ...order });
      }
    };
    socket.onmessage = ({ data }) => {
      this.#heard = Date.now();
      if (typeof data === "string") this.#notice(JSON.parse(data));
      else this.#piece(data);
    };
    socket.onclose = () => this.#drop();
  }

  /** @param {{now_us: number} | {id: number, ended: string}} notice */
  #notice(notice) {
    if ("ended" in notice) return this.#watches.get(notice.id)?.watcher.end();
    this.#greeted = true;
    this.#failures = 0;
    const took = Date.now() - notice.now_us / 1000;
    this.#quickest = Math.min(this.#quickest, took);
    if (took - this.#quickest > BACKLOG_MS) this.#drop();
  }

  /** @param {ArrayBuffer} message */
  #piece(message) {
    const length = new DataView(message).getUint32(0);
    const about = JSON.parse(new TextDecoder().decode(new Uint8Array(message, 4, length)));
    this.#watches.get(about.id)?.watcher.take({ ...about, data: new Uint8Array(message, 4 + length) });
  }

  #drop() {
    if (!this.#greeted) this.#failures++;
    this.#dropped = Date.now();
    this.#close();
  }

  #close() {
    const socket = /** @type {WebSocket} */ (this.#socket);
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    this.#socket = undefined;
  }
}
