import { PAGE_SIZES } from "./choice.js";
import { find, isTyping, make, plain, write } from "./dom.js";

/** @import { Choice } from "./choice.js" */

/** @param {string} id */
const part = (id) => find(`#${id}`, HTMLElement);

/** Picker is the list in which cameras are chosen, and the buttons that turn their pages. */
export class Picker {
  #search = find("#picker-search", HTMLInputElement);
  #size = find("#picker-size", HTMLSelectElement);
  #choice;
  #changed;
  /** The cameras that there were when the list was made. */
  #listed = "";

  /**
   * @param {Choice} choice
   * @param {() => void} changed
   */
  constructor(choice, changed) {
    this.#choice = choice;
    this.#changed = changed;
    /** @param {() => void} change */
    const action = (change) => () => {
      change();
      changed();
      this.#list();
    };
    const pickFound = action(() => choice.pick(this.#search.value.trim() ? this.#found() : undefined));
    part("page-back").onclick = action(() => choice.turn(-1));
    part("page-on").onclick = action(() => choice.turn(1));
    part("pick-all").onclick = pickFound;
    part("pick-none").onclick = action(() => choice.pick([]));
    this.#size.onchange = action(() => choice.resize(Number(this.#size.value)));
    this.#search.oninput = () => this.#list();
    this.#search.onkeydown = (e) => void (e.key === "Enter" && pickFound());
    part("picker").addEventListener("beforetoggle", () => {
      this.#search.value = "";
      this.#list();
    });
    document.addEventListener("keydown", (e) => {
      const id = { PageUp: "page-back", PageDown: "page-on" }[e.key];
      const busy = e.target instanceof HTMLElement && e.target.closest("[popover]");
      if (!id || part(id).hidden || busy || isTyping(e)) return;
      e.preventDefault();
      part(id).click();
    });
  }

  /** The cameras whose names hold what has been typed. */
  #found() {
    const text = plain(this.#search.value.trim());
    return this.#choice.all.filter((name) => plain(name).includes(text));
  }

  #list() {
    const choice = this.#choice;
    const found = this.#found();
    this.#listed = JSON.stringify(choice.all);
    part("picker-list").replaceChildren(...found.map((name) => {
      const box = make("input", { type: "checkbox", checked: choice.chosen.includes(name) });
      box.onchange = () => {
        choice.set(name, box.checked);
        this.#changed();
      };
      return make("label", { className: "check", title: name }, box, make("span", {}, name));
    }));
    if (found.length === 0) write(part("picker-list"), choice.all.length ? "None is found." : "There are none yet.");
    write(part("pick-all"), this.#search.value.trim() ? "Only these" : "All");
    const sizes = [...new Set([...PAGE_SIZES, choice.size])].sort((a, b) => a - b);
    this.#size.replaceChildren(...sizes.map((size) => new Option(String(size))));
    this.#size.value = String(choice.size);
  }

  /**
   * Says which of the cameras are on the screen, unless all are.
   * @param {boolean} inPlayer
   */
  update(inPlayer) {
    const { all, chosen, shown, page, pages, size } = this.#choice;
    if (JSON.stringify(all) !== this.#listed) this.#list();
    const paged = inPlayer && pages > 1;
    const first = page * size + 1;
    const range = shown.length > 1 ? `${first}–${first + shown.length - 1}` : String(first);
    const some = inPlayer && chosen.length < all.length;
    const count = paged ? `${range} of ${chosen.length}${some ? " picked" : ""}` : `${chosen.length} of ${all.length}`;
    write(part("pick-count"), paged || some ? count : "");
    part("page-back").hidden = !paged;
    part("page-on").hidden = !paged;
  }
}
