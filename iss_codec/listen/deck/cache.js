/** The chunks that were used last. It loads one at a time, so that dragging the playhead leaves no queue behind. */
export class ChunkCache {
  #load;
  #capacity;
  #chunks = new Map();
  #loading = null;

  constructor(load, capacity) {
    this.#load = load;
    this.#capacity = capacity;
  }

  /** Resolves to the chunk, or to null if it is no longer wanted when its turn comes. */
  async get(index, isWanted) {
    while (this.#loading && !this.#chunks.has(index)) await this.#loading;
    if (!isWanted()) return null;
    const chunk = this.#chunks.get(index) ?? this.#begin(index);
    this.#chunks.delete(index);
    this.#chunks.set(index, chunk);
    if (this.#chunks.size > this.#capacity) this.#chunks.delete(this.#chunks.keys().next().value);
    return chunk;
  }

  #begin(index) {
    const chunk = this.#load(index);
    this.#loading = chunk.catch(() => this.#chunks.delete(index)).then(() => (this.#loading = null));
    return chunk;
  }
}
