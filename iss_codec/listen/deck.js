// The controls that both pages share: transport, and a strip for each stem with its waveform, mute, solo and fader.

const PALETTE = ["#2f7fe8", "#d9631e", "#1f9468", "#b45fd6", "#d9497a", "#9a8418", "#1a91a8"];
const FADER = { min: -48, max: 12, step: 0.5 }; // in dB; the bottom is off
const SEEK_SECONDS = 5;

/** Makes an element. Children that are strings become text, never markup. */
function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function signed(value, digits = 1) {
  const text = Math.abs(value).toFixed(digits);
  return (Number(text) === 0 ? "" : value < 0 ? "−" : "+") + text;
}

function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

/** A button gives up the focus after a pointer's click, so that Space goes on meaning play. */
function button(attributes, text, action) {
  const node = element("button", { type: "button", ...attributes }, text);
  node.onclick = (event) => {
    if (event.detail) node.blur();
    action();
  };
  return node;
}

function waveform(peaks) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const path = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  const edge = (sign) => peaks.map((peak, column) => `${column + 0.5},${sign * Math.max(peak, 1.2)}`);
  path.setAttribute("d", `M0,0 ${edge(-1).join(" ")} ${peaks.length},0 ${edge(1).reverse().join(" ")}Z`);
  svg.setAttribute("viewBox", `0 -112 ${peaks.length} 224`);
  svg.setAttribute("preserveAspectRatio", "none");
  return svg;
}

class Strip {
  muted = false;
  soloed = false;

  constructor({ name, colour, peaks }, index, changed) {
    this.toggle = (state) => {
      this[state] = !this[state];
      changed();
    };
    this.mute = button({ class: "mute", "aria-label": `Mute ${name}`, title: "Mute" }, "M", () => this.toggle("muted"));
    this.solo = button({ class: "solo", "aria-label": `Solo ${name}`, title: "Solo" }, "S", () => this.toggle("soloed"));
    this.fader = element("input", { type: "range", ...FADER, value: 0, "aria-label": `Level of ${name}` });
    this.fader.oninput = changed;
    this.fader.ondblclick = () => {
      this.fader.value = 0;
      changed();
    };
    this.readout = element("span", { class: "readout", "aria-hidden": true });
    this.wave = element("div", { class: "wave", "aria-hidden": true }, waveform(peaks));
    const label = element("bdi", { class: "name", title: name }, name);
    const controls = element("div", { class: "controls" }, label, this.mute, this.solo, this.fader, this.readout);
    this.node = element("div", { class: "strip", role: "group", "aria-label": name }, controls, this.wave);
    this.node.style.setProperty("--stem", colour ?? PALETTE[index % PALETTE.length]);
  }

  reset() {
    this.muted = this.soloed = false;
    this.fader.value = 0;
  }

  /** Shows the strip's state and returns its gain. Mute wins over solo. */
  update(anySoloed) {
    const decibels = this.fader.valueAsNumber;
    const off = decibels === FADER.min;
    const heard = !off && !this.muted && (this.soloed || !anySoloed);
    this.mute.setAttribute("aria-pressed", this.muted);
    this.solo.setAttribute("aria-pressed", this.soloed);
    this.readout.textContent = off ? "off" : `${signed(decibels)} dB`;
    this.fader.setAttribute("aria-valuetext", this.readout.textContent);
    this.node.classList.toggle("unheard", !heard);
    return heard ? 10 ** (decibels / 20) : 0;
  }
}

/** The track's lanes are the stems of the first version, then those of the second, and so on. One version is heard. */
class Deck {
  version = 0;
  #frame = 0;

  constructor(root, track, stems, { versions = 1, loop = false, unlisted = 0 } = {}) {
    Object.assign(this, { root, track, versions, unlisted });
    this.player = new Player(track, versions * (stems.length + unlisted), loop);
    this.strips = stems.map((stem, index) => new Strip(stem, index, () => this.update()));
    this.status = element("p", { class: "status", role: "status" });
    root.replaceChildren(this.#transport(), ...this.strips.map(({ node }) => node), this.status);
    for (const { wave } of this.strips) {
      wave.onclick = ({ clientX }) => {
        const { left, width } = wave.getBoundingClientRect();
        this.player.seek(((clientX - left) / width) * track.length);
      };
    }
    this.player.addEventListener("change", () => this.#draw());
    this.player.addEventListener("error", ({ message }) => this.say(message, true));
    document.onkeydown = (event) => this.#key(event);
    this.update();
    this.#draw();
  }

  say(message, warning = false) {
    this.status.textContent = message;
    this.status.classList.toggle("warning", warning);
  }

  update() {
    const anySoloed = this.strips.some(({ soloed }) => soloed);
    this.gains = this.strips.map((strip) => strip.update(anySoloed));
    // Lanes with no strip complete the mixture, and go down with the lowest fader.
    this.gains.push(...Array(this.unlisted).fill(Math.min(1, ...this.gains)));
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

  #transport() {
    const seconds = this.track.length / this.track.rate;
    this.playButton = button({ class: "play" }, "", () => this.toggle());
    this.time = element("span");
    this.meter = element("span", { class: "meter", title: "Output level", "aria-hidden": true });
    this.slider = element("input", { type: "range", max: seconds, step: "any", value: 0, "aria-label": "Position" });
    this.slider.oninput = () => this.player.seek(this.slider.valueAsNumber * this.track.rate);
    const time = element("span", { class: "time" }, this.time, element("span", {}, ` / ${clock(seconds)}`));
    const controls = element("div", { class: "controls" }, this.playButton, time, this.meter);
    return element("div", { class: "transport" }, controls, this.slider);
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
    if (key === " ") return target.matches("button, summary") ? null : () => this.toggle();
    if (target !== this.slider && target.matches("input, .scroll")) return null;
    const step = { ArrowLeft: -SEEK_SECONDS, ArrowRight: SEEK_SECONDS, Home: -Infinity }[key];
    return step && (() => this.player.seek(this.player.position + step * this.track.rate));
  }
}
