// One stem's row of a deck: its waveform, mute, solo and fader.

import { button, element, signed } from "./dom.js";

const PALETTE = ["#2f7fe8", "#d9631e", "#1f9468", "#b45fd6", "#d9497a", "#9a8418", "#1a91a8"];
const FADER = { min: -48, max: 12, step: 0.5 }; // in dB; the bottom is off

function waveform(peaks) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const path = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  const edge = (sign) => peaks.map((peak, column) => `${column + 0.5},${sign * Math.max(peak, 1.2)}`);
  path.setAttribute("d", `M0,0 ${edge(-1).join(" ")} ${peaks.length},0 ${edge(1).reverse().join(" ")}Z`);
  svg.setAttribute("viewBox", `0 -112 ${peaks.length} 224`);
  svg.setAttribute("preserveAspectRatio", "none");
  return svg;
}

export class Strip {
  muted = false;
  soloed = false;

  /** `peaks` are the waveform's heights, from 0 to 100. A hidden strip has no controls until its node is shown. */
  constructor({ name, colour, peaks, hidden = false }, index, changed) {
    this.toggle = (state) => {
      if (this.node.hidden) return;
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
    this.node.hidden = hidden;
  }

  draw(peaks) {
    this.wave.replaceChildren(waveform(peaks));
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
