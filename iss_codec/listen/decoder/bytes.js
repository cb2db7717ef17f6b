// Reading fields from a Uint8Array. A field past the end is short or zero, so a parser needs no bounds checks.

export function latin1(bytes, start, count) {
  return String.fromCharCode(...bytes.subarray(start, start + count));
}

/** `base` is 128 for the sizes of ID3, which leave each byte's top bit clear. */
export function bigEndian(bytes, start, count, base = 256) {
  return bytes.subarray(start, start + count).reduce((value, byte) => value * base + byte, 0);
}

export function littleEndian(bytes, start, count) {
  return bytes.subarray(start, start + count).reduceRight((value, byte) => value * 256 + byte, 0);
}

export function joined(pieces) {
  const whole = new Uint8Array(pieces.reduce((size, piece) => size + piece.length, 0));
  let offset = 0;
  for (const piece of pieces) {
    whole.set(piece, offset);
    offset += piece.length;
  }
  return whole;
}

export function fromBase64(text) {
  if ("fromBase64" in Uint8Array) return /** @type {any} */ (Uint8Array).fromBase64(text);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}
