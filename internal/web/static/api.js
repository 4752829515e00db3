// The shapes are those of /api/v1/openapi.yaml. Instants are microseconds since the Unix epoch.

/** @typedef {{stream: string, start_us: number, end_us: number, bytes: number}} Usage */
/** @typedef {{name: string, streams: Usage[], state?: string, nodes?: string[]}} Camera */
/**
 * What is known of the times of some footage.
 * @typedef {{error_bound_us: number, late_bound_us: number, early_bound_us: number, wander_bound_us: number,
 *   bound_text: string, bound_advice?: string, node?: string, shared_bound_us?: number,
 *   constant?: string, constant_stale?: boolean, constant_text?: string, group?: string, group_bound_us?: number}} Trust
 */
/** @typedef {Trust & {start_us: number, end_us: number, relative_time: boolean, time_source: string, basis: string}} Span */
/** @typedef {{start_us: number, end_us: number}} Stretch */
/** @typedef {{camera: string, spans: Span[], damaged: Stretch[], events: {at_us: number, text: string}[]}} Row */
/** @typedef {{now_us: number, cameras: Row[]}} Timeline */
/**
 * @typedef {Trust & {codec: string, header_bytes: number, zero_us: number, start_us: number, next_us: number, key_us: number,
 *   follows: boolean, damaged?: Stretch[], data: Uint8Array<ArrayBuffer>}} Clip
 */
/**
 * @typedef {{camera: string, stream: string, state: string, node?: string, since_us: number, last_error?: string, undecodable?: string, format?: string, fps: number,
 *   last_write_age_s: number, bitrate: number, gaps: number, reconnects: number, sound?: {missing: boolean, cause?: string},
 *   dropped?: {track?: string, unit: string, count: number, what: string, advice: string, routine: boolean}[],
 *   bound_text?: string, bound_advice?: string, constant_text?: string, constant_confirmed_us?: number,
 *   time?: {time_source: string, tracks: {kind: string, ppm: number, basis: string}[]}}} Stream
 */
/**
 * @typedef {{name: string, error?: string, cameras: number, clock_offset_us?: number, clock_skew_us?: number,
 *   problems?: string[]}} ClusterNode
 */
/** @typedef {{leader: string, nodes?: ClusterNode[]}} Cluster */
/**
 * @typedef {{now_us: number, login: boolean, recorder_running: boolean, streams: Stream[], disk_error?: string, cluster?: Cluster,
 *   bucket?: {waiting_segments: number, waiting_bytes: number, problem?: string}, bucket_error?: string,
 *   disk?: {free_bytes: number, total_bytes: number, archive_bytes: number, protected_bytes: number,
 *   bytes_per_day: number, days_left?: number}}} Health
 */
/**
 * @typedef {{now_us: number, login: boolean, user: string, role: "viewer" | "operator" | "admin", limited: boolean,
 *   recorder_running: boolean, signs_exports: boolean, notices: string[]}} Session
 */
/** @typedef {Record<string, string | number | boolean | string[]>} Query */

/** Fires "unauthorized" when the server wants a login. */
export const session = new EventTarget();

/** Why the server does not serve this page at present, or "". */
export const server = { away: "" };

/** Away is the error of a request that did not reach genlock, or was not let in. */
export class Away extends Error {}

/** A proxy answers with these when the server behind it does not. */
const PROXY_FAILURES = [502, 503, 504];

/** @param {string} why */
function away(why) {
  server.away = why;
  return new Away(why);
}

/**
 * Makes the failure of a connection an Away.
 * @param {unknown} error
 * @returns {never}
 */
function broken(error) {
  if (error instanceof DOMException && error.name === "TimeoutError") throw away("The server does not answer.");
  throw error instanceof TypeError ? away("The server cannot be reached.") : error;
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
export function address(path, query = {}) {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) {
    for (const v of [value].flat()) search.append(name, String(typeof v === "number" ? Math.round(v) : v));
  }
  return `api/v1/${path}?${search}`;
}

/**
 * @param {string} camera
 * @param {string} stream
 * @param {string} what
 */
export const streamPath = (camera, stream, what) => `cameras/${encodeURIComponent(camera)}/${stream}/${what}`;

/**
 * @param {string} url
 * @param {RequestInit} options
 */
export async function call(url, options) {
  const response = await fetch(url, options).catch(broken);
  if (PROXY_FAILURES.includes(response.status)) throw away("The server cannot be reached.");
  if (response.status !== 401) server.away = "";
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  const text = body.error ?? `The server answered ${response.status}.`;
  if (response.status !== 401) throw new Error(text, { cause: response.status });
  session.dispatchEvent(new Event("unauthorized"));
  server.away = "You are not logged in.";
  throw new Away(text);
}

/**
 * @param {string} path
 * @param {Query} [query]
 * @param {AbortSignal} [signal]
 */
export const get = async (path, query, signal) => (await call(address(path, query), { signal })).json().catch(broken);

/**
 * @param {string} path
 * @param {object} body
 */
export const post = (path, body) => call(address(path), { method: "POST", body: JSON.stringify(body) });

/** @param {string} path */
export const remove = (path) => call(address(path), { method: "DELETE" });

/**
 * Returns null if there is no footage from that time on.
 * @param {string} camera
 * @param {string} stream
 * @param {Query} query
 * @param {AbortSignal} signal
 * @returns {Promise<Clip | null>}
 */
export async function getClip(camera, stream, query, signal) {
  const response = await call(address(streamPath(camera, stream, "clip"), query), { signal });
  const data = new Uint8Array(await response.arrayBuffer().catch(broken));
  signal.throwIfAborted();
  return response.status === 204 ? null : { ...JSON.parse(response.headers.get("Genlock-Clip") ?? ""), data };
}
