import type { ContentfulStatusCode } from "hono/utils/http-status";

/** Answered as `{ "error": { "code", "message" } }`. */
export class HttpError extends Error {
  constructor(
    readonly status: ContentfulStatusCode,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function badParameter(message: string): HttpError {
  return new HttpError(400, "bad_parameter", message);
}
