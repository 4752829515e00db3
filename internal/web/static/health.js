import { address, streamPath } from "./api.js";
import { find, make } from "./dom.js";
import { HOUR, MINUTE, format, formatBound, now, zoneName } from "./time.js";

/** @import { Camera, Cluster, Health, Stream } from "./api.js" */

/**
 * @param {number} value
 * @param {string} unit
 */
function scaled(value, unit) {
  const power = Math.max(0, Math.min(5, Math.floor(Math.log10(value) / 3)));
  return `${Number((value / 1000 ** power).toPrecision(3))} ${["", "k", "M", "G", "T", "P"][power]}${unit}`;
}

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
  const recording = streams.filter((s) => s.state === "recording").length;
  const days = disk?.days_left;
  const bucketTrouble = bucket?.problem ?? bucket_error;
  return [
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
    ...(disk_error ? [["Disk trouble", disk_error]] : []),
    ...(bucket ? [[scaled(bucket.waiting_bytes, "B"), "to upload"]] : []),
    ...(bucketTrouble ? [["Bucket trouble", bucketTrouble]] : []),
    ...(cluster ? nodes(cluster) : []),
  ].map(([figure, text]) => make("div", {}, make("b", {}, figure), make("span", {}, text)));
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
 * @param {Camera[]} cameras
 */
export function showHealth(health, cameras) {
  find("#summary", HTMLElement).replaceChildren(...summary(health));
  const list = find("#cards", HTMLElement);
  const hours = Number(find("#period select", HTMLSelectElement).value);
  const moment = Math.floor(now() / MINUTE) * MINUTE;
  while (list.children.length > cameras.length) list.lastElementChild?.remove();
  cameras.forEach((camera, i) => {
    const card = list.children[i] ?? list.appendChild(make("article", { className: "card" }, make("div", {}), make("img", {}), make("img", {})));
    const state = camera.state ?? "not recording";
    card.children[0].replaceChildren(
      make("h3", {}, camera.name, make("span", { className: `state ${state.replace(" ", "-")}` }, state)),
      make("dl", {}, ...facts(camera, health.streams.filter((s) => s.camera === camera.name)).flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)])),
    );
    card.querySelectorAll("img").forEach((image, j) => {
      const of = ["drift", "offset"][j];
      const source = address(streamPath(camera.name, "main", "plot"), { of, from_us: moment - hours * HOUR, zone: zoneName() });
      if (image.getAttribute("src") !== source) Object.assign(image, { loading: "lazy", alt: `Clock ${of} of ${camera.name} over time`, src: source });
    });
  });
}
