import { get, post, server } from "./api.js";
import { showAudit } from "./audit.js";
import { Choice } from "./choice.js";
import { Controls } from "./controls.js";
import { watchLogin } from "./dialogs.js";
import { clamp, find, messageOf, press, write } from "./dom.js";
import { showHealth } from "./health.js";
import { showMarks } from "./marks.js";
import { Picker } from "./picker.js";
import { Player } from "./player.js";
import { DAY, HOUR, MINUTE, SECOND, clock, now } from "./time.js";

/** @import { Camera, Health, Session } from "./api.js" */

const VIEWS = ["player", "health", "audit"];
/** A server that takes longer than this over a small request is taken to be away. */
const PATIENCE_MS = 8000;

/** @param {string} id */
const part = (id) => find(`#${id}`, HTMLElement);
const player = new Player(part("grid"));
const controls = new Controls(player);
const choice = new Choice();
const picker = new Picker(choice, render);

/** @type {Camera[] | undefined} */ let cameras;
/** @type {Health | undefined} */ let health;
/** @type {Session | undefined} */ let session;
/** What has gone wrong with the latest request for each, or "". */
const problems = { cameras: "", health: "", logout: "" };
let view = "player";
let ownLink = "";

function render() {
  Object.assign(document.body.dataset, { role: session?.role ?? "", limited: session?.limited ?? false });
  if (!part(`show-${view}`).checkVisibility()) view = "player";
  const all = cameras ?? [];
  const shown = choice.shown.flatMap((name) => all.filter((c) => c.name === name));
  picker.update(view === "player");
  controls.timeline.names = shown.map((c) => c.name);
  for (const name of VIEWS) {
    part(name).hidden = view !== name;
    press(part(`show-${name}`), view === name);
  }
  [part("grid").hidden, part("empty").hidden, part("logout").hidden] = [shown.length === 0, shown.length > 0 || !cameras, !session?.login];
  part("logout").title = session?.user ? `Logged in as ${session.user}` : "";
  part("signed").hidden = !session?.signs_exports;
  write(part("empty h2"), all.length ? "No camera is picked" : "Nothing has been recorded yet");
  write(part("empty p"), all.length ? "Pick some under Cameras." : "Cameras appear here as soon as genlock record has started.");
  player.show(shown);
  if (view === "health" && health) showHealth(health, all, server.away || problems.health);
}

function showBanner() {
  const waits = view === "player" && player.playing ? "Playback waits until it is back." : "Trying again…";
  const texts = server.away ? [server.away, waits] : [problems.cameras, ...(session?.notices ?? [])];
  write(part("banner"), [problems.logout, ...texts].filter(Boolean).join(" "));
  part("banner").hidden = !part("banner").textContent || find("#login", HTMLDialogElement).open;
}

/** Restores what the address says. With no time in it, it goes live or to the latest footage. */
function readLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  const streams = (cameras ?? []).flatMap((c) => c.streams);
  const [first, last] = [Math.min(...streams.map((s) => s.start_us)), Math.max(...streams.map((s) => s.end_us))];
  const at = Number(link.get("at_us") ?? NaN);
  choice.read(link);
  view = VIEWS.find((name) => link.has(name)) ?? "player";
  clock.utc = link.has("utc");
  player.enlarged = link.get("enlarge") ?? "";
  if (at >= 0 && at < 7e15) player.seek(at);
  else if (session?.recorder_running || streams.length === 0) player.goLive();
  else player.seek(Math.max(first, last - MINUTE));
  const span = clamp(Number(link.get("span_us")) || clamp(2.2 * (last - first), MINUTE, HOUR), SECOND, 31 * DAY);
  Object.assign(controls.timeline, { span, from: player.at - span * (player.live ? 0.7 : 0.4) });
  render();
  if (view === "audit") showAudit();
}

function writeLink() {
  const link = new URLSearchParams(player.live ? {} : { at_us: String(Math.round(player.at)) });
  choice.write(link, !player.live);
  link.set("span_us", String(Math.round(controls.timeline.span)));
  for (const [name, value] of Object.entries({ enlarge: player.enlarged, utc: clock.utc && "1", [view]: view !== "player" && "1" })) {
    if (value) link.set(name, value);
  }
  // A link that has just been opened must be read before it is replaced.
  if (cameras && location.hash === ownLink && ownLink !== `#${link}`) history.replaceState(null, "", (ownLink = `#${link}`));
}

/**
 * Returns undefined, and notes why, if the request fails.
 * @param {"cameras" | "health"} what
 */
function ask(what) {
  return get(what, {}, AbortSignal.timeout(PATIENCE_MS)).then((reply) => {
    problems[what] = "";
    return reply;
  }, (error) => void (problems[what] = messageOf(error)));
}

async function refresh() {
  const isFirst = !cameras;
  /** @type {Session | undefined} */
  const latest = await get("session", {}, AbortSignal.timeout(PATIENCE_MS)).catch(() => undefined);
  if (latest) {
    session = latest;
    // The reply's delay varies, so the clock is set only when it is well off.
    if (Math.abs(latest.now_us - now()) > SECOND / 2) clock.offset += latest.now_us - now();
    // Each is asked for alone: health has most to say when the disk is gone, and the cameras cannot be listed.
    const wantsHealth = latest.role === "admin" && (view === "health" || isFirst);
    const replies = await Promise.all([ask("cameras"), wantsHealth ? ask("health") : undefined]);
    [cameras, health] = [replies[0] ?? cameras ?? [], replies[1] ?? health];
    choice.all = cameras?.map((c) => c.name) ?? [];
  }
  (isFirst && cameras ? openLink : render)();
}

function openLink() {
  ownLink = location.hash;
  readLink();
}

let paints = 0;

function tick() {
  showBanner();
  if (!cameras) return;
  player.tick(paints);
  controls.update();
}

for (const name of VIEWS) {
  part(`show-${name}`).onclick = () => {
    // Recorded footage would play on unseen. Live view has no place to lose.
    if ((view = name) !== "player" && !player.live) player.play(false);
    render();
    if (name === "health") refresh();
    if (name === "audit") showAudit();
  };
}
part("period").onchange = render;
part("logout").onclick = () => post("logout", {}).then(() => location.reload(), () => {
  problems.logout = "Logging out failed, so you are still logged in.";
});
addEventListener("hashchange", openLink);
watchLogin(refresh);
showMarks(player, controls.timeline);

// Animation frames stop in a hidden tab, where the timer keeps the sound fed.
requestAnimationFrame(function frame() {
  requestAnimationFrame(frame);
  paints++;
  tick();
});
setInterval(() => {
  tick();
  writeLink();
}, 500);
for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, server.away ? 1000 : 3000));
}
