import { DAY, HOUR, MINUTE, SECOND, format, now, zoneOffset } from "./time.js";

/** @import { Strip } from "./activity.js" */
/** @import { Row, Span, Stretch } from "./api.js" */

/**
 * What the timeline shows. Times are in microseconds, and the width in CSS pixels.
 * @typedef {{from: number, span: number, width: number, names: string[], rows: Row[], strips: Strip[],
 *   playhead: number, selection?: [number, number]}} Scene
 */

export const RULER = 26;
export const ROW = 30;
/** A row has a band of footage, and under it the activity strip. */
const [BAND, STRIP] = [16, 10];

const STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 30].map((n) => n * SECOND)
  .concat([1, 2, 5, 10, 30].map((n) => n * MINUTE), [1, 2, 3, 6, 12].map((n) => n * HOUR), [1, 2, 7, 14].map((n) => n * DAY));

/** @param {Span} span */
const grade = (span) => (span.relative_time ? "undated" : span.error_bound_us <= 10_000 ? "good" : span.error_bound_us <= 100_000 ? "fair" : "poor");

/**
 * @param {number} at
 * @param {number} step
 */
function label(at, step) {
  const text = format(at);
  if (step >= DAY || text.slice(11, 23) === "00:00:00.000") return text.slice(5, 10);
  return text.slice(11, step >= MINUTE ? 16 : step >= SECOND ? 19 : 21);
}

/**
 * A bar is taller the more its activity stood out, and fainter if only a little of its time was active.
 * @param {CanvasRenderingContext2D} c
 * @param {Strip | undefined} strip
 * @param {number} top
 * @param {(at: number) => number} x
 * @param {(colour: string) => void} use
 */
function drawActivity(c, strip, top, x, use) {
  /** @type {(s: Stretch, y: number, height: number) => void} */
  const bar = (s, y, height) => c.fillRect(x(s.start_us), y, Math.max(2, x(s.end_us) - x(s.start_us)), height);
  use("dim");
  for (const s of strip?.pending ?? []) bar(s, top + STRIP / 2, 1);
  use("bad");
  for (const s of strip?.unread ?? []) bar(s, top + STRIP / 2, 1);
  for (const group of strip?.activity ?? []) {
    const { picture, sound } = group;
    const height = Math.round(STRIP * (0.4 + (0.6 * Math.max(picture, sound)) / 100));
    c.globalAlpha = 0.5 + (0.5 * group.active_us) / (group.end_us - group.start_us);
    use(picture ? "seen" : "heard");
    bar(group, top + STRIP - height, height);
    use("heard");
    if (picture && sound) bar(group, top + STRIP - 2, 2);
  }
  c.globalAlpha = 1;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Scene} scene
 */
export function draw(canvas, scene) {
  const { from, span, width, names } = scene;
  const height = RULER + ROW * names.length + 2;
  const [w, h] = [width, height].map((n) => Math.round(n * devicePixelRatio));
  if (canvas.width !== w || canvas.height !== h) [canvas.width, canvas.height, canvas.style.height] = [w, h, `${height}px`];
  const c = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const style = getComputedStyle(canvas);
  /** @type {Record<string, string>} */ const colours = {};
  /** @param {string} name */
  const use = (name) => (c.fillStyle = colours[name] ??= style.getPropertyValue(`--${name}`));
  /** @param {number} at */
  const x = (at) => Math.max(-50, Math.min(width + 50, ((at - from) / span) * width));

  c.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  c.clearRect(0, 0, width, height);
  c.font = "11px system-ui, sans-serif";
  c.textBaseline = "middle";
  const step = STEPS.find((s) => (s / span) * width >= 72) ?? 14 * DAY;
  for (let face = Math.floor((from + zoneOffset(from)) / step) * step; face - zoneOffset(face) < from + span; face += step) {
    const at = face - zoneOffset(face - zoneOffset(face));
    use("line");
    c.fillRect(Math.round(x(at)), 6, 1, RULER - 6);
    use("dim");
    if (at >= from) c.fillText(label(at, step), x(at) + 5, 13);
  }

  names.forEach((name, i) => {
    const top = RULER + i * ROW;
    const row = scene.rows.find((r) => r.camera === name);
    use("page");
    c.fillRect(0, top, Math.max(0, x(now())), BAND + 1 + STRIP);
    drawActivity(c, scene.strips.find((s) => s.camera === name), top + BAND + 1, x, use);
    for (const s of row?.spans ?? []) {
      use(grade(s));
      c.fillRect(Math.floor(x(s.start_us)), top, Math.max(1, Math.ceil(x(s.end_us)) - Math.floor(x(s.start_us))), BAND);
    }
    use("bad");
    for (const s of row?.damaged ?? []) {
      c.fillRect(Math.floor(x(s.start_us)), top + BAND - 5, Math.max(1, x(s.end_us) - x(s.start_us)), 5);
    }
    use("event");
    for (const event of row?.events ?? []) c.fill(new Path2D(`M${x(event.at_us)} ${top + 2.5} l5 5.5 -5 5.5 -5 -5.5z`));
    c.globalAlpha = 0.75;
    use("page");
    c.fillRect(0, top, Math.min(c.measureText(name).width, 140) + 16, BAND);
    c.globalAlpha = 1;
    use("ink");
    c.fillText(name, 8, top + BAND / 2, 140);
  });

  if (scene.selection) {
    c.globalAlpha = 0.3;
    use("ink");
    c.fillRect(x(scene.selection[0]), 0, x(scene.selection[1]) - x(scene.selection[0]), height);
    c.globalAlpha = 1;
  }
  use("bad");
  c.fillRect(x(scene.playhead) - 1, 0, 2, height);
  c.fill(new Path2D(`M${x(scene.playhead) - 6} 0 h12 l-6 7z`));
}

/**
 * Repeats the top of a timeline on a canvas that does not scroll.
 * @param {HTMLCanvasElement} timeline
 * @param {HTMLCanvasElement} ruler
 */
export function copyRuler(timeline, ruler) {
  [ruler.width, ruler.height] = [timeline.width, Math.round(RULER * devicePixelRatio)];
  Object.assign(ruler.style, { height: `${RULER}px`, marginBottom: `${-RULER}px` });
  ruler.getContext("2d")?.drawImage(timeline, 0, 0);
}
