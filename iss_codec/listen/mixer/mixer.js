// The mixer page: it opens its own song or the listener's, and shows a deck for it.

import { Deck } from "../deck/deck.js";
import { button, counted } from "../deck/dom.js";
import { loadFiles, Pairing } from "./files.js";
import { saveRemix } from "./save.js";
import { SongStream } from "./stream.js";
import { survey } from "./survey.js";

const ui = Object.fromEntries([...document.querySelectorAll("[id]")].map((node) => [node.id, node]));
const pairing = new Pairing();
let deck = null;
let latest = null; // the opening that the page waits for; an earlier one is dropped when it ends

function tell(message, isWarning = false) {
  ui.message.textContent = message;
  ui.message.classList.toggle("warning", isWarning);
}

/** `drawn` has each part's peaks and whether it is hidden, if they are known. */
async function showSong(stream, title, drawn) {
  const { names, restName, colours } = stream.song;
  const stems = [...names, restName].map((name, lane) => ({
    name,
    colour: name === restName ? "#7b8594" : colours[lane],
    ...(drawn?.[lane] ?? { peaks: [0], hidden: name === restName }),
  }));
  deck?.close();
  deck?.track.close();
  const own = (deck = new Deck(ui.deck, stream, stems, { practice: true }));
  ui.title.textContent = title;
  document.title = `${title} · iss`;
  const layout = stream.channels === 1 ? "mono" : "stereo";
  ui.facts.textContent = [counted(names.length, "stem"), `${stream.rate / 1000} kHz`, layout].join(" · ");
  for (const node of [ui.deck, ui.actions, ui.keys]) node.hidden = false;
  tell(stream.doubt, true);
  if (!drawn) ui.deck.ariaBusy = "true";
  await own.player.prepare();
  if (!drawn) await survey(stream, own, DATA.audible).catch(({ message }) => own.say(message, true));
  if (own === deck) ui.deck.ariaBusy = "false";
}

/** `find(tell)` resolves to {mixture, side} and what else is known of them, or to {wanted}. A failure keeps the song. */
async function openFrom(find) {
  const stream = (latest = new SongStream(DATA.player));
  const tellIfLatest = (...message) => stream === latest && tell(...message);
  try {
    const { wanted, mixture, side, title, drawn, isTrusted } = await find(tellIfLatest);
    tellIfLatest(wanted ?? `Opening ${mixture.name}`);
    if (!wanted && stream === latest) {
      await stream.open(mixture, side, isTrusted);
      if (stream === latest) return await showSong(stream, title ?? mixture.name.replace(/(.)\.\w+$/, "$1"), drawn);
    }
  } catch ({ message }) {
    tellIfLatest(message, true);
  }
  stream.close();
}

async function ownSong(say) {
  const progress = (share) => say(`Loading ${Math.round(100 * share)} %`);
  progress(0);
  const [mixture, side = mixture] = await loadFiles(DATA.files, progress);
  return { mixture, side, title: DATA.title, drawn: DATA.drawn, isTrusted: true };
}

function openFiles([...files]) {
  if (files.length) openFrom(() => pairing.add(files));
}

const save = button({ class: "primary" }, "Save remix", async () => {
  const own = deck;
  const progress = (share) => (save.textContent = `Saving ${Math.round(100 * share)} %`);
  save.disabled = true;
  await saveRemix(own, ui.title.textContent, progress).catch(({ message }) => own.say(message, true));
  Object.assign(save, { textContent: "Save remix", disabled: false });
});
ui.actions.append(button({}, "Reset", () => deck.reset()), save);
ui.opening.prepend(button({}, "Open a song", () => ui.chooser.click()));
ui.chooser.onchange = () => {
  openFiles(ui.chooser.files);
  ui.chooser.value = "";
};
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  openFiles(event.dataTransfer.files);
};

ui.title.textContent = DATA.title;
openFrom(ownSong);
