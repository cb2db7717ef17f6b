// Plays lanes of audio on one sample clock. A track is {rate, channels, length, chunkLength, load}, where load(index)
// resolves to that chunk: an AudioBuffer for each lane, or null for a silent one. Only the chunks near the playhead are
// in memory.

import { ChunkCache } from "./cache.js";

const LEAD_SECONDS = 0.08; // between scheduling a start and hearing it, so that every lane makes the same sample
const AHEAD_SECONDS = 4; // how early the next chunk is loaded
const GLIDE_SECONDS = 0.004; // the time constant of a gain change: no click, and no gap to hear across
const SEAM_SECONDS = 0.003; // the fade on each side of a loop's jump
export const SHORTEST_LOOP_SECONDS = 0.5;

/** Fires "change" when it starts, stops or seeks, and "error" with a `message`. Positions are in samples. */
export class Player extends EventTarget {
  loop = null;
  #context = null;
  #bus = null;
  #faders = [];
  #analysers = [];
  #gains;
  #chunks;
  #sources = new Map(); // each scheduled source, and the frame of the context at which it stops
  #spans = null; // while playing: which part of the track sounds at which frame. A new array stops the earlier feed.
  #rest = 0;

  constructor(track, lanes) {
    super();
    this.track = track;
    this.#gains = Array(lanes).fill(1);
    this.#chunks = new ChunkCache(track.load, 2 + Math.ceil((AHEAD_SECONDS * track.rate) / track.chunkLength));
  }

  get playing() {
    return this.#spans !== null;
  }

  get loading() {
    const last = this.#spans?.at(-1);
    return this.playing && (!last || last.frame + last.count < this.#now());
  }

  get position() {
    return this.#positionAt(this.#now());
  }

  /** The peak of the last moment's output, where 1 is full scale. */
  get level() {
    let peak = 0;
    for (const analyser of this.#analysers) {
      const samples = new Float32Array(analyser.fftSize);
      analyser.getFloatTimeDomainData(samples);
      for (const sample of samples) peak = Math.max(peak, Math.abs(sample));
    }
    return this.playing ? peak : 0;
  }

  setGains(gains) {
    this.#gains = gains;
    this.#faders.forEach(({ gain }, lane) => {
      if (this.playing) return gain.setTargetAtTime(gains[lane], this.#context.currentTime, GLIDE_SECONDS);
      gain.cancelScheduledValues(0);
      gain.value = gains[lane];
    });
  }

  /** Repeats {start, stop} once the playhead gets there, or nothing for null. Playing goes on without a gap. */
  setLoop(loop) {
    this.loop = loop && loop.stop - loop.start >= SHORTEST_LOOP_SECONDS * this.track.rate ? loop : null;
    if (!this.playing) return;
    const cut = this.#now() + this.#frames(2 * LEAD_SECONDS);
    const position = this.#positionAt(cut);
    this.#silenceFrom(cut);
    const kept = this.#spans.filter(({ frame }) => frame < cut);
    this.#spans = kept.map((span) => ({ ...span, count: Math.min(span.count, cut - span.frame) }));
    this.#start(position, cut);
  }

  /** Loads the chunk at the playhead, so that playing starts at once. A failure is reported when it does. */
  prepare() {
    const position = this.#rest;
    const isWanted = () => !this.playing && position === this.#rest;
    return this.#chunkAt(position % this.track.length, isWanted).catch(() => null);
  }

  play() {
    if (this.playing) return;
    if (this.#rest >= this.track.length) this.#rest = 0;
    this.#spans = [];
    this.#start(this.#rest, -Infinity);
    this.dispatchEvent(new Event("change"));
  }

  pause() {
    this.#rest = this.position;
    this.#silenceFrom(0);
    this.#spans = null;
    this.dispatchEvent(new Event("change"));
  }

  seek(position) {
    const resume = this.playing;
    this.pause();
    this.#rest = Math.max(0, Math.min(this.track.length, Math.round(position)));
    if (resume && (this.loop || this.#rest < this.track.length)) this.play();
    else this.prepare();
    this.dispatchEvent(new Event("change"));
  }

  close() {
    this.pause();
    this.#context?.close();
  }

  #frames(seconds) {
    return Math.round(seconds * this.track.rate);
  }

  #now() {
    return this.#frames(this.#context?.currentTime ?? 0);
  }

  #positionAt(frame) {
    const span = this.#spans?.findLast((each) => each.frame <= frame);
    return span ? span.position + Math.min(frame - span.frame, span.count) : this.#rest;
  }

  #looped(position) {
    return this.loop && position >= this.loop.stop ? this.loop.start : position;
  }

  #chunkAt(position, isWanted) {
    return this.#chunks.get(Math.floor(position / this.track.chunkLength), isWanted);
  }

  /** The context runs at the track's own rate, so that chunks join on whole samples. */
  #connect() {
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // An iPhone's mute switch then spares it.
    const context = (this.#context = new AudioContext({ sampleRate: this.track.rate }));
    const bus = (this.#bus = new GainNode(context));
    const splitter = new ChannelSplitterNode(context, { numberOfOutputs: this.track.channels });
    bus.connect(context.destination);
    bus.connect(splitter);
    this.#analysers = Array.from({ length: this.track.channels }, (_, channel) =>
      splitter.connect(new AnalyserNode(context), channel),
    );
    this.#faders = this.#gains.map((gain) => new GainNode(context, { gain }));
    this.#faders.forEach((fader) => fader.connect(bus));
  }

  #start(position, frame) {
    const spans = this.#spans;
    const isCurrent = () => spans === this.#spans;
    this.#feed(position, frame, isCurrent).catch(({ message }) => {
      if (!isCurrent()) return;
      this.pause();
      this.dispatchEvent(new ErrorEvent("error", { message }));
    });
  }

  /** Schedules chunk after chunk until the track ends or the feed is replaced. A late chunk delays all lanes alike. */
  async #feed(position, frame, isCurrent) {
    const { length, chunkLength } = this.track;
    const isLate = () => frame < this.#now() + this.#frames(LEAD_SECONDS / 2);
    if (!this.#context) this.#connect();
    await this.#context.resume();
    while (isCurrent() && (position = this.#looped(position)) < length) {
      const count = Math.min(chunkLength - (position % chunkLength), (this.loop?.stop ?? length) - position);
      const next = this.#looped(position + count);
      const buffers = await this.#chunkAt(position, isCurrent);
      // A start near a chunk's end would run dry while the next one loads.
      if (isLate() && count < chunkLength / 2 && next < length) await this.#chunkAt(next, isCurrent);
      if (!isCurrent()) return;
      if (isLate()) frame = this.#now() + this.#frames(LEAD_SECONDS);
      this.#schedule(buffers, { frame, position, count });
      frame += count;
      position += count;
      if (next !== position && next + length !== position) this.#dipAt(frame);
      await this.#until(next < length ? frame - this.#frames(AHEAD_SECONDS) : frame, isCurrent);
    }
    if (!isCurrent()) return;
    this.pause();
    this.seek(0);
  }

  #schedule(buffers, span) {
    const { rate, chunkLength } = this.track;
    const stop = span.frame + span.count;
    while (this.#spans[1]?.frame <= this.#now()) this.#spans.shift();
    this.#spans.push(span);
    buffers.forEach((buffer, lane) => {
      if (!buffer) return;
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(this.#faders[lane]);
      source.onended = () => this.#sources.delete(source);
      source.start(span.frame / rate, (span.position % chunkLength) / rate);
      source.stop(stop / rate);
      this.#sources.set(source, stop);
    });
  }

  /** Hides the click of a jump within the track. */
  #dipAt(frame) {
    const time = frame / this.track.rate;
    this.#bus.gain.setValueAtTime(1, time - SEAM_SECONDS);
    this.#bus.gain.linearRampToValueAtTime(0, time).linearRampToValueAtTime(1, time + SEAM_SECONDS);
  }

  #silenceFrom(frame) {
    const time = frame / this.track.rate;
    this.#bus?.gain.cancelScheduledValues(time).setValueAtTime(1, time);
    for (const [source, stop] of this.#sources) {
      if (stop <= frame) continue;
      source.stop(time);
      this.#sources.set(source, frame);
    }
  }

  async #until(frame, isCurrent) {
    while (isCurrent() && this.#now() < frame) await new Promise((wake) => setTimeout(wake, 50));
  }
}
