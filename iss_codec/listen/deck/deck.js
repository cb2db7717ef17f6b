// The controls that both pages share: the transport, a strip for each stem, and the keys.

import { button, clock, element } from "./dom.js";
import { LoopBar } from "./loop.js";
import { Player } from "./player.js";
import { Strip } from "./strip.js";

const SEEK_SECONDS = 5;
const DRAG_PIXELS = 8;

/** The track's lanes are the stems of the first version, then those of the second, and so on. One version is heard. */
export class Deck {
  version = 0;
  #frame = 0;

  /** With `loop` the whole track repeats, and with `practice` the listener can choose a part that does. */
  constructor(root, track, stems, { versions = 1, loop = false, practice = false } = {}) {
    Object.assign(this, { root, track, versions });
    this.player = new Player(track, versions * stems.length);
    if (loop) this.player.setLoop({ start: 0, stop: track.length });
    this.strips = stems.map((stem, index) => new Strip(stem, index, () => this.update()));
    this.loopBar = practice ? new LoopBar(this.player, root) : null;
    this.status = element("p", { class: "status", role: "status" });
    root.replaceChildren(this.#transport(), ...this.strips.map(({ node }) => node), this.status);
    for (const { wave } of this.strips) this.#followPointer(wave);
    this.player.addEventListener("change", () => this.#draw());
    this.player.addEventListener("error", ({ message }) => this.say(message, true));
    document.onkeydown = (event) => this.#key(event);
    this.update();
    this.#draw();
  }

  close() {
    this.player.close();
    document.onkeydown = null;
  }

  say(message, warning = false) {
    this.status.textContent = message;
    this.status.classList.toggle("warning", warning);
  }

  update() {
    const anySoloed = this.strips.some(({ soloed }) => soloed);
    const gains = this.strips.map((strip) => strip.update(anySoloed));
    // A hidden strip completes the mixture. Nobody can mute it, so it is never louder than the loudest stem.
    const loudest = Math.max(...gains.filter((_, index) => !this.strips[index].node.hidden));
    this.gains = gains.map((gain) => Math.min(gain, loudest));
    const lanes = Array.from({ length: this.versions }, (_, version) =>
      this.gains.map((gain) => (version === this.version ? gain : 0)),
    );
    this.player.setGains(lanes.flat());
    this.meter.classList.remove("over");
  }

  reset() {
    this.strips.forEach((strip) => strip.reset());
    this.update();
  }

  toggle() {
    if (this.player.playing) return this.player.pause();
    this.say("");
    this.player.play();
  }

  seek(position) {
    this.loopBar?.leaveFor(position);
    this.player.seek(position);
  }

  /** A click on a waveform seeks, and a drag along it chooses the loop. */
  #followPointer(wave) {
    const positionOf = ({ clientX }) => {
      const { left, width } = wave.getBoundingClientRect();
      return Math.max(0, Math.min(1, (clientX - left) / width)) * this.track.length;
    };
    wave.onpointerdown = (down) => {
      if (down.button) return;
      let isDrag = false;
      const release = () => (wave.onpointermove = wave.onpointerup = null);
      wave.setPointerCapture(down.pointerId);
      wave.onpointermove = (move) => {
        isDrag ||= this.loopBar !== null && Math.abs(move.clientX - down.clientX) > DRAG_PIXELS;
        if (isDrag) this.loopBar.preview(positionOf(down), positionOf(move));
      };
      wave.onpointerup = (up) => {
        release();
        if (isDrag) this.loopBar.choose(positionOf(down), positionOf(up));
        else this.seek(positionOf(up));
      };
      wave.onpointercancel = () => {
        release();
        this.loopBar?.show();
      };
    };
  }

  #transport() {
    const seconds = this.track.length / this.track.rate;
    this.playButton = button({ class: "play" }, "", () => this.toggle());
    this.time = element("span");
    this.meter = element("span", { class: "meter", title: "Output level", "aria-hidden": true });
    this.slider = element("input", { type: "range", max: seconds, step: "any", value: 0, "aria-label": "Position" });
    this.slider.oninput = () => this.seek(this.slider.valueAsNumber * this.track.rate);
    const time = element("span", { class: "time" }, this.time, element("span", {}, ` / ${clock(seconds)}`));
    const controls = element("div", { class: "controls" }, this.playButton, time, this.meter);
    return element("div", { class: "transport" }, controls, this.slider, this.loopBar?.node ?? "");
  }

  #draw() {
    const { playing, loading, position, level } = this.player;
    const seconds = position / this.track.rate;
    this.playButton.setAttribute("aria-label", playing ? "Pause" : "Play");
    this.playButton.classList.toggle("loading", loading);
    this.time.textContent = clock(seconds);
    this.slider.value = seconds;
    this.slider.setAttribute("aria-valuetext", clock(seconds));
    this.root.style.setProperty("--played", `${(100 * position) / this.track.length}%`);
    this.meter.style.setProperty("--level", `${100 * Math.sqrt(Math.min(level, 1))}%`);
    if (level > 1.001) this.meter.classList.add("over");
    cancelAnimationFrame(this.#frame);
    if (playing) this.#frame = requestAnimationFrame(() => this.#draw());
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    const action = this.#action(event);
    if (!action) return;
    event.preventDefault();
    if (!event.repeat || event.key.startsWith("Arrow")) action();
  }

  /** A control that has the focus keeps the keys that it uses itself. */
  #action({ key, code, shiftKey, target }) {
    const digit = /^(?:Digit|Numpad)(\d)$/.exec(code)?.[1];
    if (digit === "0") return () => this.reset();
    if (digit) return () => this.strips[digit - 1]?.toggle(shiftKey ? "soloed" : "muted");
    if (this.loopBar?.keys.has(key.toLowerCase())) return this.loopBar.keys.get(key.toLowerCase());
    if (key === " ") return target.matches("button, summary") ? null : () => this.toggle();
    if (target !== this.slider && target.matches("input, .scroll")) return null;
    const step = { ArrowLeft: -SEEK_SECONDS, ArrowRight: SEEK_SECONDS, Home: -Infinity }[key];
    return step && (() => this.seek(this.player.position + step * this.track.rate));
  }
}
