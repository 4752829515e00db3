import { address, streamPath } from "./api.js";
import { find, make, scaled, write } from "./dom.js";
import { HOUR, MINUTE, SECOND, format, formatBound, now, zoneName } from "./time.js";

/** @import { Camera, Cluster, Health, Stream } from "./api.js" */

/** A stream that has written nothing for so many seconds is not called recording. */
const STALLED = 10;

/** @param {Stream} stream */
const stateOf = (stream) => (stream.state === "recording" && stream.last_write_age_s > STALLED ? "not writing" : stream.state);

/** @param {Cluster} cluster */
function nodes({ leader, nodes = [] }) {
  return nodes.map(({ name, error, cameras, clock_offset_us: offset, clock_skew_us: skew, problems = [] }) => {
    const compared = offset === undefined || skew === undefined ? "clock not compared"
      : `clock ${offset <= -100 ? "" : "+"}${(Math.trunc(offset / 100) / 10).toFixed(1)} ms from the leader's, within ${formatBound(skew)}`;
    const state = `${cameras} ${cameras === 1 ? "camera" : "cameras"}, ${name === leader ? "leads" : compared}`;
    return [`Node ${name}`, error ? `does not answer: ${error}` : [state, ...problems].join("; ")];
  });
}

/** @param {Health} health */
function summary({ disk, disk_error, bucket, bucket_error, streams, recorder_running, cluster }) {
  const recording = streams.filter((s) => stateOf(s) === "recording").length;
  const days = disk?.days_left;
  const bucketTrouble = bucket?.problem ?? bucket_error;
  return [
    ...(disk_error ? [["Disk trouble", disk_error]] : []),
    recorder_running ? [`${recording} of ${streams.length}`, "streams are recording"] : ["Not recording", "no recorder is using this archive"],
    ...(disk
      ? [
          days === undefined ? [scaled(disk.free_bytes, "B"), "free on the disk"]
            : [`${days < 10 ? days.toFixed(1) : Math.round(days)} days`, `of free disk: ${scaled(disk.free_bytes, "B")} of ${scaled(disk.total_bytes, "B")}`],
          [scaled(disk.archive_bytes, "B"), "of footage"],
          ...(disk.protected_bytes ? [[scaled(disk.protected_bytes, "B"), "protected by marks"]] : []),
          [scaled(disk.bytes_per_day, "B"), "recorded a day"],
        ]
      : []),
    ...(bucket ? [[scaled(bucket.waiting_bytes, "B"), "to upload"]] : []),
    ...(bucketTrouble ? [["Bucket trouble", bucketTrouble]] : []),
    ...(cluster ? nodes(cluster) : []),
  ].map(([figure, text]) => make("div", { className: figure.endsWith("trouble") ? "problem" : "" }, make("b", {}, figure), make("span", {}, text)));
}

/**
 * @param {Camera} camera
 * @param {Stream[]} streams
 * @returns {string[][]}
 */
function facts(camera, streams) {
  // Several nodes may have the camera.
  const ranked = [...streams.filter((s) => s.state === "recording"), ...streams];
  const [main, sub] = ["main", "sub"].map((name) => ranked.find((s) => s.stream === name));
  const time = main?.state === "recording" ? main.time : undefined;
  const last = Math.max(...camera.streams.map((s) => s.end_us));
  return [
    camera.nodes && ["Node", camera.nodes.join(", ")],
    time && main && ["Stream", `${main.format}, ${main.fps.toFixed(1)} fps`],
    time && main && ["Bit rate", scaled(main.bitrate, "bit/s")],
    time && ["Drift", time.tracks.map((t) => `${t.kind} ${t.ppm < 0 ? "" : "+"}${t.ppm.toFixed(1)}`).join(", ") + " ppm"],
    time && main && ["Time", `${main.bound_text} (${time.time_source}, ${time.tracks[0]?.basis})`],
    time && main && ["Delay", [main.constant_text, main.bound_advice].filter(Boolean).join("; ")],
    time && main?.constant_confirmed_us ? ["Confirmed", `by the scene at ${format(main.constant_confirmed_us).slice(0, 19)}`] : undefined,
    main?.undecodable && ["Video", main.undecodable],
    main?.sound?.missing && ["No sound", main.sound.cause ?? ""],
    sub && ["Sub stream", sub.state === "down" ? `down: ${sub.last_error}` : sub.state],
    main && ["Since", format(main.since_us).slice(0, 19)],
    main && ["Breaks", `${main.gaps} gaps, ${main.reconnects} retries`],
    ...(main?.dropped ?? []).filter((d) => !d.routine)
      .map((d) => ["Dropped", `${d.track ?? ""} ${d.unit} ${d.what}: ${d.count}; ${d.advice}`]),
    !time && ["Last footage", last > 0 ? format(last).slice(0, 19) : "none"],
    main?.last_error && ["Last error", main.last_error],
  ].filter((fact) => Array.isArray(fact));
}

/**
 * Fills the health view. Plots are drawn again once a minute.
 * @param {Health} health
 * @param {Camera[]} listed may be out of date, since listing them needs the disk
 * @param {string} problem is why these figures are not the latest, or ""
 */
export function showHealth(health, listed, problem) {
  const age = Math.max(0, Math.round((now() - health.now_us) / SECOND));
  write(find("#stale", HTMLElement), problem && `${problem} These figures are ${age < 120 ? `${age} s` : `${Math.round(age / 60)} minutes`} old.`);
  find("#health", HTMLElement).classList.toggle("stale", problem !== "");
  const unlisted = new Set(health.streams.map((s) => s.camera).filter((name) => !listed.some((c) => c.name === name)));
  /** @type {Camera[]} */ const cameras = [...listed, ...[...unlisted].map((name) => ({ name, streams: [] }))];
  find("#summary", HTMLElement).replaceChildren(...summary(health));
  const list = find("#cards", HTMLElement);
  const hours = Number(find("#period select", HTMLSelectElement).value);
  const moment = Math.floor(now() / MINUTE) * MINUTE;
  while (list.children.length > cameras.length) list.lastElementChild?.remove();
  cameras.forEach((camera, i) => {
    const card = list.children[i] ?? list.appendChild(make("article", { className: "card" }, make("div", {}), make("img", {}), make("img", {})));
    const streams = health.streams.filter((s) => s.camera === camera.name);
    const states = streams.filter((s) => s.stream === "main").map(stateOf);
    const state = problem ? "unknown" : states.includes("recording") ? "recording" : (states[0] ?? "not recording");
    card.children[0].replaceChildren(
      make("h3", {}, camera.name, make("span", { className: `state ${state.replace(" ", "-")}` }, state)),
      make("dl", {}, ...facts(camera, streams).flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)])),
    );
    card.querySelectorAll("img").forEach((image, j) => {
      const of = ["drift", "offset"][j];
      const source = address(streamPath(camera.name, "main", "plot"), { of, from_us: moment - hours * HOUR, zone: zoneName() });
      if (image.getAttribute("src") !== source) Object.assign(image, { loading: "lazy", alt: `Clock ${of} of ${camera.name} over time`, src: source });
    });
  });
}
