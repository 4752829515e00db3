import { get } from "./api.js";
import { find } from "./dom.js";
import { SECOND } from "./time.js";

/** @import { Found } from "./marklane.js" */
/** @import { Player } from "./player.js" */

/** The player may stop on the frame before an event's start, and that event is not the next one. */
const SAME_MOMENT = SECOND / 2;
/** Options for kinds have this before their value, so that no camera's topic can pass for another option. */
const KIND = "kind:";

/** EventFilter is the choice of which of the cameras' own events are shown, and the buttons that go to them. */
export class EventFilter {
  #choice = find("#event-kind", HTMLSelectElement);
  /** @type {Set<string>} */ #kinds = new Set();

  /** @param {() => void} changed */
  constructor(changed) {
    this.#choice.append(new Option("All events", "all"), new Option("No events", "none"));
    this.#choice.onchange = () => {
      this.#choice.blur();
      changed();
    };
  }

  /**
   * The parameters that ask for the events that are chosen.
   * @returns {Record<string, string>}
   */
  query() {
    const { value } = this.#choice;
    return value.startsWith(KIND) ? { kind: value.slice(KIND.length) } : value === "none" ? { no_events: "true" } : {};
  }

  /**
   * Adds to the kinds that can be chosen. The controls appear with the first.
   * @param {string[]} kinds
   */
  offer(kinds) {
    for (const kind of kinds.filter((kind) => !this.#kinds.has(kind))) {
      this.#kinds.add(kind);
      this.#choice.add(new Option(kind, KIND + kind), [...this.#kinds].sort().indexOf(kind) + 1);
      find("#events", HTMLElement).hidden = false;
    }
  }

  /**
   * Goes to the start of the next event or the one before, and reports whether there is one.
   * @param {Player} player
   * @param {string[]} cameras
   * @param {1 | -1} direction
   */
  async go(player, cameras, direction) {
    // While it plays, a second press must get past the event that the first one went to.
    const at = Math.round(player.at + (direction < 0 && player.playing ? -2 * SECOND : direction * SAME_MOMENT));
    /** @type {Record<string, string | number>} */
    const range = direction > 0 ? { from_us: at, next: "true" } : { to_us: at };
    const query = { ...this.query(), ...range, camera: cameras, no_events: "false", only_events: "true", limit: 1 };
    /** @type {Found} */ const { marks: [event], kinds } = await get("marks", query);
    this.offer(kinds ?? []);
    if (event) player.seek(event.start_us);
    return Boolean(event);
  }
}
