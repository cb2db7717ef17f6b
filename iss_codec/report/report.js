// The report page: plots and tables from the results, and a deck that switches between the versions of an excerpt.

import { clipTrack } from "../listen/deck/clips.js";
import { Deck } from "../listen/deck/deck.js";
import { clock, counted, element, signed } from "../listen/deck/dom.js";

const { results, systems, labels } = DATA;
const byId = (id) => document.getElementById(id);
const number = (value, digits = 1) => (value === null ? "–" : value.toFixed(digits).replace("-", "−"));
const row = (...cells) => element("tr", {}, ...cells);
const heading = (...content) => element("th", { scope: "col" }, ...content);
const cell = (...content) => element("td", {}, ...content);

const SCORES = ["zimtohrli", "worst_stem", "karaoke"].filter((key) => key in DATA.plots);
const metrics = [...new Set([...SCORES, "mushra", ...results.metrics])].filter((key) => key in DATA.plots);
const figureOf = (point, key) => number({ ...point.mean, ...point.overall }[key], SCORES.includes(key) ? 2 : 1);

function choice(group, text, description, action) {
  const input = element("input", { type: "radio", name: group, "aria-label": description });
  input.onchange = action;
  return element("label", {}, input, element("span", {}, text));
}

function showPlot(place, src, what) {
  const narrow = element("source", { media: "(max-width: 520px)", srcset: DATA.narrow + src });
  const image = element("img", { src, alt: `${what} against rate; the table below has the figures` });
  place.replaceChildren(element("picture", {}, narrow, image));
}

/** Returns the rate or the quality that a point or a version was coded for, or null if it has neither. */
function targetOf({ target_kbps: kbps, quality }) {
  return typeof quality === "number" ? `Q${quality}` : (kbps?.toString() ?? null);
}

function pointCells(point, columns) {
  const target = cell(targetOf(point) ?? "–");
  if (point.refused) return [target, element("td", { colspan: columns + 1 }, point.refused)];
  const stems = (point.stems ?? []).map(({ silent, sdr }) => (silent ? "silent" : number(sdr)));
  const scores = metrics.map((key) => figureOf(point, key));
  return [target, ...[number(targetOf(point) && point.kbps, 2), ...scores, ...stems].map((text) => cell(text))];
}

function pointTable(points, stems) {
  const titles = ["System", "Target", "kbit/s", ...metrics.map((key) => labels[key])];
  const stemTitles = stems.map((name) => heading(element("bdi", { title: name }, name), " SDR"));
  const groups = Object.entries(systems).map(([system, label]) => {
    const rows = points
      .filter((point) => point.system === system)
      .map((point) => row(...pointCells(point, metrics.length + stems.length)));
    rows[0]?.prepend(element("th", { scope: "rowgroup", rowspan: rows.length }, label));
    return rows.length ? element("tbody", {}, ...rows) : "";
  });
  const head = element("thead", {}, row(...titles.map((title) => heading(title)), ...stemTitles));
  return element("table", {}, head, ...groups);
}

function deltaCell({ metric, percent, overlap, reason }) {
  if (percent === null) return cell(element("small", {}, reason));
  const [digits, unit] = { zimtohrli: [1, ""], mushra: [0, ""] }[metric] ?? [0, " dB"];
  const range = `${number(overlap[0], digits)} to ${number(overlap[1], digits)}${unit}`;
  return cell(element("strong", {}, `${signed(percent, 0)} %`), element("small", {}, range));
}

function showDeltas(panel, deltas) {
  const baselines = [...new Set(deltas.map(({ baseline }) => baseline))];
  const rows = baselines.map((name) => {
    const cells = deltas.filter(({ baseline }) => baseline === name).map(deltaCell);
    return element("tbody", {}, row(element("th", { scope: "row" }, systems[name]), ...cells));
  });
  const titles = [...new Set(deltas.map(({ metric }) => `Equal ${labels[metric]}`))];
  const head = element("thead", {}, row(...["Against", ...titles].map((title) => heading(title))));
  panel.hidden = !deltas.length;
  panel.replaceChildren(
    element("h3", {}, "Bjøntegaard delta-rate"),
    element("p", { class: "quiet small" }, "The change in bits with iss, over the quality range that both curves cover."),
    element("table", { class: "deltas" }, head, ...rows),
  );
}

function showSummary() {
  const { settings, songs, summary, failures } = results;
  const facts = [counted(songs.length, "song"), `${settings.profile} profile`, `${settings.tune} tuning`];
  byId("facts").textContent = [...facts, `effort ${settings.effort}`, `iss ${results.software.iss}`].join(" · ");
  byId("about-scores").hidden = !SCORES.length;
  byId("about-mushra").hidden = !metrics.includes("mushra");
  byId("failures").hidden = !failures.length;
  const items = failures.map(({ name, error }) => element("li", {}, element("strong", {}, name), `: ${error}`));
  byId("failures").querySelector("ul").append(...items);
  for (const key of metrics) {
    const show = () => showPlot(byId("mean-plot"), DATA.plots[key], labels[key]);
    byId("metrics").append(choice("metric", labels[key], labels[key], show));
  }
  byId("metrics").querySelector("input").click();
  showDeltas(byId("mean-deltas"), summary.delta_rates);
  byId("mean-table").append(pointTable(summary.points, []));
}

let deck = null;
let lastCoded = 1; // the version that the O key returns to

function hear(song, excerpt, index) {
  deck.version = index;
  deck.update();
  if (index) lastCoded = index;
  const version = excerpt.versions[index];
  const { system } = version;
  const point = song.points.find((point) => point.system === system && targetOf(point) === targetOf(version));
  const what = point
    ? `${systems[system]} at ${number(point.kbps, 2)} kbit/s per stem, ${number(point.mean.sdr)} dB SDR over the song`
    : "The original stems";
  const where = `Looping ${number(excerpt.length / song.sample_rate)} s from ${clock(excerpt.start / song.sample_rate)}`;
  byId("excerpt").textContent = `${what}. ${where}. Errors are easiest to hear in one stem alone.`;
}

function showVersions(song, excerpt) {
  const groups = new Map();
  excerpt.versions.forEach((version, index) => {
    const [system, target] = [version.system, targetOf(version)];
    const [kind, unit] = version.target_kbps === null ? ["quality", ""] : ["kbit/s per stem", " kbit/s"];
    const title = index ? `${systems[system]}, ${kind}` : "Reference";
    const [text, description] = index ? [target, `${systems[system]} at ${target}${unit}`] : ["Original", "Original"];
    if (!groups.has(title)) groups.set(title, element("div", { class: "choices" }));
    groups.get(title).append(choice("version", text, description, () => hear(song, excerpt, index)));
  });
  const titled = ([title, choices]) => element("div", {}, element("p", { class: "quiet small" }, title), choices);
  byId("versions").replaceChildren(...[...groups].map(titled));
  byId("versions").querySelector("input").click();
}

function showPlayer(song, excerpt) {
  deck?.player.close();
  byId("listening").hidden = !excerpt;
  if (!excerpt) return;
  const { length, file, versions } = excerpt;
  const track = clipTrack(file, song.sample_rate, song.channels, length);
  const stems = song.stems.map((name, index) => ({ name, ...excerpt.stems[index] }));
  deck = new Deck(byId("deck"), track, stems, { versions: versions.length, loop: true });
  // The stems of every iss version sum to the mixture, so that all of them together would sound alike.
  const first = song.points.find((point) => point.stems)?.stems.findIndex(({ silent }) => !silent) ?? 0;
  deck.strips[first].toggle("soloed");
  lastCoded = 1;
  showVersions(song, excerpt);
}

function showSong() {
  const index = byId("song").selectedIndex;
  const song = results.songs[index];
  showPlot(byId("song-plot"), DATA.songs[index].plot, SCORES.length ? "Predicted scores and SDR" : "SDR");
  showDeltas(byId("song-deltas"), song.delta_rates);
  byId("song-table").replaceChildren(pointTable(song.points, song.stems));
  showPlayer(song, DATA.songs[index].excerpt);
}

document.addEventListener("keydown", ({ key, target, ctrlKey, metaKey, altKey }) => {
  if (!deck || ctrlKey || metaKey || altKey || target.matches("select")) return;
  const version = { p: deck.version - 1, n: deck.version + 1, o: deck.version ? 0 : lastCoded }[key.toLowerCase()];
  byId("versions").querySelectorAll("input")[version]?.click();
});

byId("song").append(...results.songs.map(({ name }) => element("option", {}, name)));
byId("song").onchange = showSong;
showSummary();
showSong();
