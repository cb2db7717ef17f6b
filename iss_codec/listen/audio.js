// Plays lanes of audio on one sample clock. A track is {rate, channels, length, chunkLength, files}; each file is a
// script that holds one chunk of every lane. Only the chunks near the playhead are in memory.

const LEAD_SECONDS = 0.08; // between scheduling a start and hearing it, so that every lane makes the same sample
const AHEAD_SECONDS = 4; // how early the next chunk is loaded
const GLIDE_SECONDS = 0.004; // the time constant of a gain change: no click, and no gap to hear across
const CACHED_CHUNKS = 3;

function loadScript(file) {
  return new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: file, deliver: resolve });
    script.onload = script.onerror = () => {
      script.remove();
      reject(new Error(`Cannot load ${decodeURIComponent(file)}. Has the file moved, or the server stopped?`));
    };
    document.head.append(script);
  });
}

/** Resolves to an AudioBuffer for each lane, or null where a lane is silent. */
async function loadChunk(track, index) {
  const decoder = new OfflineAudioContext(track.channels, 1, track.rate);
  const lanes = await loadScript(track.files[index]);
  return Promise.all(lanes.map((lane) => lane && decodeLane(decoder, lane)));
}

async function decodeLane(decoder, { scale, flac }) {
  const text = atob(flac);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const buffer = await decoder.decodeAudioData(bytes.buffer);
  for (let channel = 0; channel < buffer.numberOfChannels; channel++) {
    const samples = buffer.getChannelData(channel);
    for (let i = 0; i < samples.length; i++) samples[i] *= scale;
  }
  return buffer;
}

/** Fires "change" when it starts, stops or seeks, and "error" with a `message`. Positions are in samples. */
class Player extends EventTarget {
  #context = null;
  #faders = [];
  #analysers = [];
  #gains;
  #cache = new Map();
  #run = null; // while playing: the sources that are scheduled, and the spans of the track that they cover
  #rest = 0;

  constructor(track, lanes, loop) {
    super();
    this.track = track;
    this.loop = loop && track.length > track.rate / 2;
    this.#gains = Array(lanes).fill(1);
  }

  get playing() {
    return this.#run !== null;
  }

  get loading() {
    return this.#run?.spans.length === 0;
  }

  get position() {
    const now = this.#run && this.#now();
    const span = this.#run?.spans.findLast(({ frame }) => frame <= now);
    return span ? span.position + Math.min(now - span.frame, span.count) : this.#rest;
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

  play() {
    if (this.playing) return;
    if (this.#rest >= this.track.length) this.#rest = 0;
    const run = (this.#run = { sources: new Set(), spans: [] });
    this.#feed(run).catch(({ message }) => {
      if (run !== this.#run) return;
      this.pause();
      this.dispatchEvent(new ErrorEvent("error", { message }));
    });
    this.dispatchEvent(new Event("change"));
  }

  pause() {
    this.#rest = this.position;
    this.#run?.sources.forEach((source) => source.stop());
    this.#run = null;
    this.dispatchEvent(new Event("change"));
  }

  seek(position) {
    const resume = this.playing;
    this.pause();
    this.#rest = Math.max(0, Math.min(this.track.length, Math.round(position)));
    if (resume && (this.loop || this.#rest < this.track.length)) this.play();
    this.dispatchEvent(new Event("change"));
  }

  close() {
    this.pause();
    this.#context?.close();
  }

  #now() {
    return Math.round((this.#context?.currentTime ?? 0) * this.track.rate);
  }

  /** The context runs at the track's own rate, so that chunks join on whole samples. */
  #connect() {
    const context = (this.#context = new AudioContext({ sampleRate: this.track.rate }));
    const bus = new GainNode(context);
    const splitter = new ChannelSplitterNode(context, { numberOfOutputs: this.track.channels });
    bus.connect(context.destination);
    bus.connect(splitter);
    this.#analysers = Array.from({ length: this.track.channels }, (_, channel) =>
      splitter.connect(new AnalyserNode(context), channel),
    );
    this.#faders = this.#gains.map((gain) => new GainNode(context, { gain }));
    this.#faders.forEach((fader) => fader.connect(bus));
  }

  #chunk(index) {
    if (!this.#cache.has(index)) {
      const loading = loadChunk(this.track, index);
      loading.catch(() => this.#cache.delete(index));
      this.#cache.set(index, loading);
      if (this.#cache.size > CACHED_CHUNKS) this.#cache.delete(this.#cache.keys().next().value);
    }
    return this.#cache.get(index);
  }

  /** Schedules chunk after chunk until the track ends or `run` is stopped. A late chunk delays all lanes alike. */
  async #feed(run) {
    const { rate, length, chunkLength } = this.track;
    if (!this.#context) this.#connect();
    let [position, frame] = [this.#rest, 0];
    await this.#context.resume();
    while (run === this.#run && position < length) {
      const offset = position % chunkLength;
      const buffers = await this.#chunk((position - offset) / chunkLength);
      if (run !== this.#run) return;
      frame = Math.max(frame, this.#now() + Math.ceil(LEAD_SECONDS * rate));
      const count = Math.min(chunkLength - offset, length - position);
      this.#schedule(run, buffers, offset, { frame, position, count });
      frame += count;
      position = this.loop ? (position + count) % length : position + count;
      await this.#until(run, position < length ? frame - AHEAD_SECONDS * rate : frame);
    }
    if (run !== this.#run) return;
    this.pause();
    this.seek(0);
  }

  #schedule(run, buffers, offset, span) {
    const { rate } = this.track;
    run.spans = [...run.spans.slice(-15), span];
    buffers.forEach((buffer, lane) => {
      if (!buffer) return;
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(this.#faders[lane]);
      source.onended = () => run.sources.delete(source);
      source.start(span.frame / rate, offset / rate);
      run.sources.add(source);
    });
  }

  async #until(run, frame) {
    while (run === this.#run && this.#now() < frame) await new Promise((wake) => setTimeout(wake, 50));
  }
}
