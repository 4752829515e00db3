import { get, post, remove } from "./api.js";
import { cameraBoxes, handle, timeFields } from "./dialogs.js";
import { find, isTyping, make, messageOf, write } from "./dom.js";
import { instead, offerExport } from "./export.js";
import { MarkLane, describe } from "./marklane.js";
import { SECOND } from "./time.js";

/** @import { Camera } from "./api.js" */
/** @import { Found, Mark } from "./marklane.js" */
/** @import { Player } from "./player.js" */
/** @import { Timeline } from "./timeline.js" */

const MOST_LISTED = 200;
/** An instant is exported with this much footage on either side. */
const AROUND_INSTANT = 10 * SECOND;

/** Marks are the dialogs that make, find and remove marks, and the lane that shows them. */
class Marks {
  #form = find("#mark-dialog", HTMLDialogElement);
  #list = find("#marks-dialog", HTMLDialogElement);
  #words = find("[name=words]", HTMLInputElement, this.#list);
  /** @type {{from_us: number, to_us: number} | undefined} what the list is narrowed to */ #within;
  #searches = 0;

  /**
   * @param {Player} player
   * @param {Timeline} timeline
   */
  constructor(player, timeline) {
    this.player = player;
    this.timeline = timeline;
    this.lane = new MarkLane(timeline, (marks) => {
      if (marks.length === 1) player.seek(marks[0].start_us);
      else this.browse({ from_us: marks[0].start_us, to_us: marks[marks.length - 1].start_us + 1 });
    });
    this.#words.oninput = () => {
      this.#within = undefined;
      this.#search();
    };
  }

  /**
   * Offers to make a mark. With no cameras, it is for all.
   * @param {string[]} cameras
   * @param {number} from
   * @param {number} [to]
   */
  offer(cameras, from, to) {
    const dialog = this.#form;
    find("form", HTMLFormElement, dialog).reset();
    cameraBoxes(dialog, this.timeline.names, cameras);
    const readRange = timeFields(dialog, this.timeline.setting(), from, to);
    handle(dialog, async (data) => {
      const { from_us, to_us } = readRange();
      await post("marks", {
        label: data.get("label"), cameras: data.getAll("camera"), protect: data.has("protect"),
        start_us: from_us, end_us: to_us,
      });
      this.lane.refresh();
    });
    dialog.showModal();
  }

  /**
   * Opens the list of marks.
   * @param {{from_us: number, to_us: number}} [within]
   */
  browse(within) {
    this.#within = within;
    if (within) this.#words.value = "";
    this.#list.showModal();
    this.#words.select();
    this.#search();
  }

  async #search() {
    const search = ++this.#searches;
    const query = { q: this.#words.value, limit: MOST_LISTED, ...this.lane.filter.query(), ...this.#within };
    try {
      /** @type {Found} */ const { marks, total, unreadable } = await get("marks", query);
      if (search !== this.#searches) return;
      find("ul", HTMLElement, this.#list).replaceChildren(...marks.toReversed().map((mark) => this.#item(mark)));
      const count = `${total || "No"} ${total === 1 ? "mark" : "marks"}${this.#within ? " at this flag" : ""}`;
      const listed = total > marks.length ? `, of which the latest ${marks.length} are listed` : "";
      write(find("output", HTMLElement, this.#list), count + listed);
      this.#complain(unreadable ? `A mark cannot be read: ${unreadable[0]}` : "");
    } catch (error) {
      this.#complain(messageOf(error));
    }
  }

  /** @param {string} text */
  #complain(text) {
    write(find(".problem", HTMLElement, this.#list), text);
  }

  /** @param {Mark} mark */
  #item(mark) {
    const go = make("button", { className: "go" }, make("b", {}, mark.label), make("small", {}, describe(mark)));
    go.onclick = () => {
      this.#list.close();
      find("#show-player", HTMLElement).click();
      this.player.seek(mark.start_us);
    };
    const save = make("button", { className: "operator", ariaLabel: `Export ${mark.label}` }, "Export");
    save.onclick = () => this.#export(mark).catch((error) => this.#complain(messageOf(error)));
    const drop = make("button", { className: `drop ${mark.protect ? "admin" : "operator"}`, ariaLabel: `Remove ${mark.label}` }, "Remove");
    drop.onclick = async () => {
      // Retention may delete the footage within seconds, and that cannot be undone.
      if (mark.protect && !confirm(`Remove "${mark.label}"? Its footage may then be deleted at once.`)) return;
      try {
        await remove(`marks/${mark.id}`);
        this.lane.refresh();
        await this.#search();
        this.#words.focus();
      } catch (error) {
        this.#complain(messageOf(error));
      }
    };
    if (mark.event) return make("li", { className: "seen-by-camera" }, go, save);
    return make("li", { className: mark.protect ? "protected" : "" }, go, save, drop);
  }

  /** @param {Mark} mark */
  async #export(mark) {
    /** @type {Camera[]} */ const cameras = await get("cameras");
    const margin = mark.end_us > mark.start_us ? 0 : AROUND_INSTANT;
    this.#list.close();
    await offerExport(cameras.map((c) => c.name), mark.cameras, this.timeline.setting(), mark.start_us - margin, mark.end_us + margin);
  }
}

/**
 * Adds marks to the player.
 * @param {Player} player
 * @param {Timeline} timeline
 */
export function showMarks(player, timeline) {
  const marks = new Marks(player, timeline);
  const markHere = () => find("#mark", HTMLElement).checkVisibility() && marks.offer(player.enlarged ? [player.enlarged] : [], player.at);
  find("#mark", HTMLElement).onclick = markHere;
  find("#find-marks", HTMLElement).onclick = () => marks.browse();
  const goToEvent = (/** @type {1 | -1} */ direction) => async () => {
    const none = `There is no ${direction > 0 ? "later" : "earlier"} event on these cameras.`;
    const cameras = player.tiles.map((tile) => tile.camera.name);
    timeline.activity.say(await marks.lane.filter.go(player, cameras, direction).then((found) => (found ? "" : none), messageOf));
  };
  find("#previous-event", HTMLElement).onclick = goToEvent(-1);
  find("#next-event", HTMLElement).onclick = goToEvent(1);
  for (const dialog of ["#mark-dialog", "#marks-dialog"].map((id) => find(id, HTMLDialogElement))) {
    find("[name=cancel]", HTMLElement, dialog).onclick = () => dialog.close();
  }
  document.addEventListener("keydown", (e) => {
    const action = { b: markHere, c: goToEvent(-1), v: goToEvent(1), "/": () => marks.browse() }[e.key.toLowerCase()];
    if (!action || isTyping(e)) return;
    e.preventDefault();
    action();
  });

  // A range that was dragged on the timeline opens the export's dialog, from which it can be marked instead.
  instead.addEventListener("mark", (e) => {
    const { cameras, from_us, to_us } = /** @type {CustomEvent} */ (e).detail;
    marks.offer(cameras, from_us, to_us);
  });
  requestAnimationFrame(function frame() {
    requestAnimationFrame(frame);
    marks.lane.update();
  });
}
