// What the bounds of the pictures shown come to, taken together.

import { formatBound } from "./time.js";

/** @import { Trust } from "./api.js" */

/**
 * Keeps only the bounds of a clip or a piece, so that its media can be freed.
 * @param {Trust} about
 * @returns {Trust}
 */
export function trustOf(about) {
  const { error_bound_us, late_bound_us, early_bound_us, wander_bound_us, bound_text, bound_advice, node, shared_bound_us } = about;
  const { constant, constant_stale, constant_text, group, group_bound_us } = about;
  return {
    error_bound_us, late_bound_us, early_bound_us, wander_bound_us, bound_text, bound_advice, node, shared_bound_us,
    constant, constant_stale, constant_text, group, group_bound_us,
  };
}

/**
 * How a picture's constant delay is known, in a word or two. It is "" if the camera itself shows it.
 * @param {Trust} trust
 */
export function nameConstant({ constant, constant_stale }) {
  if (constant_stale) return "calibration stale";
  return { unmeasured: "delay unmeasured", set: "delay set", screen: "calibrated by screen", scene: "calibrated by scene" }[constant ?? ""] ?? "";
}

/**
 * The server's words for a bound, with its advice if it has any.
 * @param {{bound_text?: string, bound_advice?: string}} words
 */
export const explain = ({ bound_text, bound_advice }) => [bound_text, bound_advice].filter(Boolean).join("; ");

/**
 * How far a picture's node can be from the leader's clock. That counts only beside a picture of another node.
 * @param {Trust} own
 * @param {Trust[]} beside
 */
const skew = (own, beside) => (own.shared_bound_us && beside.some((o) => o.node !== own.node) ? own.shared_bound_us - own.error_bound_us : 0);

/**
 * The worst error bound, or "" if there is no picture.
 * @param {Trust[]} shown
 */
export const describeWorst = (shown) => (shown.length > 0 ? formatBound(Math.max(...shown.map((t) => t.error_bound_us + skew(t, shown)))) : "");

/**
 * How well the worst pair of pictures agrees, as quality.BoundBetween has it for an export, or "" if there is no pair.
 * @param {Trust[]} shown
 */
export function describeBetween(shown) {
  let [apart, unsteady] = [0, 0];
  shown.forEach((a, i) => {
    for (const b of shown.slice(0, i)) {
      const nodes = skew(a, [b]) + skew(b, [a]);
      const wander = a.wander_bound_us + b.wander_bound_us;
      const tied = a.group && a.group === b.group ? (a.group_bound_us ?? 0) + (b.group_bound_us ?? 0) + wander : Infinity;
      apart = Math.max(apart, nodes + Math.min(tied, Math.max(a.late_bound_us + b.early_bound_us, b.late_bound_us + a.early_bound_us)));
      unsteady = Math.max(unsteady, nodes + wander);
    }
  });
  return shown.length > 1 ? `Between cameras: ${formatBound(apart)}, steady to ${formatBound(Math.min(unsteady, apart))}` : "";
}

/**
 * The advice for a stale calibration, or else for the camera whose unmeasured delay can be the longest, or "" if none has one.
 * @param {(Trust & {camera: string})[]} shown
 */
export function describeAdvice(shown) {
  const stale = shown.find((t) => t.constant_stale);
  if (stale) return `${stale.camera}: ${stale.constant_text}`;
  const [worst] = shown.filter((t) => t.bound_advice).sort((a, b) => b.late_bound_us - a.late_bound_us);
  return worst ? `${worst.camera} is ${explain(worst)}` : "";
}
