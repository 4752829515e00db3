import { describeAdvice, describeBetween, describeWorst } from "./bounds.js";
import { meaning } from "./dialogs.js";
import { clamp, find, isTyping, press, write } from "./dom.js";
import { offerExport } from "./export.js";
import { RATES } from "./player.js";
import { MINUTE, SECOND, clock, format, parse } from "./time.js";
import { Timeline } from "./timeline.js";

/** @import { Player } from "./player.js" */

/** @param {string} id */
const control = (id) => find(`#${id}`, HTMLElement);

/** Controls are the buttons, the keys and the timeline of a player. */
export class Controls {
  #time = find("#time", HTMLInputElement);
  #rate = find("#rate", HTMLSelectElement);
  #icon = find("#play use", SVGElement);

  /** @param {Player} player */
  constructor(player) {
    this.player = player;
    this.timeline = new Timeline(find("#timeline", HTMLCanvasElement), {
      seek: (at) => player.seek(at), select: (from, to, camera) => this.#export(from, to, camera), hint: (text) => write(control("hint"), text),
    });
    const { timeline } = this;
    const exportView = () => this.#export(timeline.from, timeline.from + timeline.span, player.enlarged);
    /** @type {[string, string[], () => void][]} each button, with its keys */
    const buttons = [
      ["play", [" ", "k"], () => player.play(!player.playing)],
      ["back", [","], () => player.step(-1)],
      ["forward", ["."], () => player.step(1)],
      ["live", ["l"], () => player.goLive()],
      ["previous-activity", ["p"], () => timeline.activity.go(player, -1)],
      ["next-activity", ["n"], () => timeline.activity.go(player, 1)],
      ["zoom-in", ["+", "="], () => timeline.zoom(1 / 3, player.at)],
      ["zoom-out", ["-"], () => timeline.zoom(3, player.at)],
      ["export", ["e"], exportView],
      ["utc", ["u"], () => (clock.utc = !clock.utc)],
    ];
    for (const [id, , action] of buttons) control(id).onclick = action;
    document.addEventListener("keydown", (e) => {
      // Space presses a button that was reached by keyboard.
      const pressing = e.key === " " && e.target instanceof HTMLButtonElement;
      if (isTyping(e) || pressing || control("player").hidden) return;
      const action = buttons.find(([, keys]) => keys.includes(e.key.toLowerCase()))?.[2] ?? this.#action(e);
      if (action) e.preventDefault();
      action?.();
    });
    document.addEventListener("click", (e) => e.detail > 0 && e.target instanceof Element && e.target.closest("button")?.blur());

    this.#rate.append(...RATES.map((rate) => new Option(`${rate}×`, String(rate))));
    this.#rate.onchange = () => {
      player.setRate(Number(this.#rate.value));
      this.#rate.blur();
    };
    this.#time.onfocus = () => this.#time.select();
    const typed = () => parse(this.#time.value, timeline.setting());
    this.#time.oninput = () => write(control("meant"), meaning(typed));
    this.#time.onblur = () => write(control("meant"), "");
    this.#time.onkeydown = (e) => void (e.key === "Escape" && this.#time.blur());
    control("jump").onsubmit = (e) => {
      e.preventDefault();
      try {
        player.seek(typed());
        this.#time.blur();
      } catch {
        write(control("meant"), meaning(typed));
      }
    };
  }

  /**
   * The keys that have no button.
   * @param {KeyboardEvent} e
   * @returns {(() => void) | undefined}
   */
  #action(e) {
    const { player } = this;
    const { names } = this.timeline;
    const stride = e.shiftKey ? MINUTE : 5 * SECOND;
    const speed = (/** @type {number} */ by) => () =>
      player.setRate(RATES[clamp(RATES.indexOf(player.rate) + by, 0, RATES.length - 1)]);
    if (/^\d$/.test(e.key)) return () => player.enlarge(names[Number(e.key) - 1] ?? "");
    return {
      arrowleft: () => player.seek(player.at - stride), arrowright: () => player.seek(player.at + stride), "[": speed(-1), "]": speed(1),
      m: () => player.hear(names[names.indexOf(player.sound) + 1] ?? player.sound), g: () => this.#time.focus(), "?": () => control("keys").togglePopover(),
    }[e.key.toLowerCase()];
  }

  /**
   * @param {number} from
   * @param {number} to
   * @param {string} camera
   */
  async #export(from, to, camera) {
    const { names } = this.timeline;
    if (names.length > 0 && control("export").checkVisibility()) await offerExport(names, camera ? [camera] : [], this.timeline.setting(), from, to);
    this.timeline.selection = undefined;
  }

  /** Shows the player's state. */
  update() {
    const { player } = this;
    const icon = `icons.svg#${player.playing ? "pause" : "play"}`;
    if (this.#icon.getAttribute("href") !== icon) {
      this.#icon.setAttribute("href", icon);
      control("play").ariaLabel = player.playing ? "Pause" : "Play";
    }
    const time = format(player.at);
    if (document.activeElement !== this.#time && this.#time.value !== time) this.#time.value = time;
    if (this.#rate.value !== String(player.rate)) this.#rate.value = String(player.rate);
    const shown = player.trusts();
    write(control("bound"), describeWorst(shown));
    write(control("between"), describeBetween(shown));
    write(control("advice"), describeAdvice(shown));
    press(control("live"), player.live);
    press(control("utc"), clock.utc);
    this.timeline.update(player.at);
  }
}
