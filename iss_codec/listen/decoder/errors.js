export class IssError extends Error {
  name = "IssError";

  /** @param {import("./types.js").ErrorCode} code */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}
