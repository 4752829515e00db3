import { clamp } from "./dom.js";

/** The choices of cameras to a page. Browsers can decode only so many streams at once. */
export const PAGE_SIZES = [1, 4, 6, 9, 16, 25];
const LARGEST_PAGE = 64;
const usualSize = () => (innerWidth <= 480 ? 6 : 9);

/** Choice is which cameras are wanted, and which page of them is on the screen. */
export class Choice {
  /** @type {string[]} the names of all cameras, in the server's order */ all = [];
  /** @type {string[] | undefined} the names that were picked, unless all are wanted */ #picked;
  size = usualSize();
  #page = 0;

  /** The cameras that are wanted, on all pages. */
  get chosen() {
    return this.#picked?.filter((name) => this.all.includes(name)) ?? this.all;
  }

  get pages() {
    return Math.max(1, Math.ceil(this.chosen.length / this.size));
  }

  /** It counts from 0. */
  get page() {
    return Math.min(this.#page, this.pages - 1);
  }

  /** The cameras on the page. */
  get shown() {
    return this.chosen.slice(this.page * this.size, (this.page + 1) * this.size);
  }

  /**
   * Goes to the next or the previous page. The first comes after the last.
   * @param {1 | -1} direction
   */
  turn(direction) {
    this.#page = (this.page + direction + this.pages) % this.pages;
  }

  /**
   * Goes to the page that has a camera, if any has.
   * @param {string} name
   */
  reveal(name) {
    const place = this.chosen.indexOf(name);
    if (place >= 0) this.#page = Math.floor(place / this.size);
  }

  /** @param {number} size */
  resize(size) {
    const [first] = this.shown;
    this.size = size;
    this.reveal(first);
  }

  /** @param {string[] | undefined} names undefined picks all, also those that are added later */
  pick(names) {
    this.#picked = names;
    this.#page = 0;
  }

  /**
   * Adds a camera before the first that is listed after it, or takes it out.
   * @param {string} name
   * @param {boolean} wanted
   */
  set(name, wanted) {
    const others = this.chosen.filter((other) => other !== name);
    const later = others.findIndex((other) => this.all.indexOf(other) > this.all.indexOf(name));
    this.#picked = wanted ? others.toSpliced(later < 0 ? others.length : later, 0, name) : others;
    this.reveal(name);
  }

  /**
   * A link that names cameras and no size of page shows them all at once.
   * @param {URLSearchParams} link
   */
  read(link) {
    /** @param {string} name */
    const number = (name) => Math.floor(Number(link.get(name)));
    this.#picked = link.has("camera") ? [...new Set(link.getAll("camera"))] : undefined;
    this.size = clamp(number("per_page") || Math.max(usualSize(), this.#picked?.length ?? 0), 1, LARGEST_PAGE);
    // The page's own address names all cameras. That must not keep it from showing one that is added while it is open.
    if (JSON.stringify(this.#picked) === JSON.stringify(this.all)) this.#picked = undefined;
    this.#page = Math.max(0, number("page") - 1 || 0);
    this.reveal(link.get("enlarge") ?? "");
  }

  /**
   * @param {URLSearchParams} link
   * @param {boolean} pinned names the cameras even if all are wanted, so that new ones do not change the view
   */
  write(link, pinned) {
    for (const name of this.#picked ?? (pinned ? this.all : [])) link.append("camera", name);
    if (this.pages > 1 || this.size !== usualSize()) link.set("per_page", String(this.size));
    if (this.page > 0) link.set("page", String(this.page + 1));
  }
}
