// The JSON and server-sent events API: see docs/web.md.
"use strict";

/** A refusal. `status` is 0 if the server could not be reached. */
class ApiError extends Error {
  constructor(status, { message, diagnostic }) {
    super(message);
    Object.assign(this, { status, diagnostic });
  }
}

const api = {
  /** Asks the user for a token, and resolves once there is one. The page sets it. */
  signIn: null,

  async fetch(path, { method = "GET", body, signal } = {}) {
    for (;;) {
      const token = sessionStorage.getItem("token");
      const headers = { ...(token && { Authorization: `Bearer ${token}` }) };
      if (body) headers["Content-Type"] = "application/json";
      const response = await fetch(`api/v1/${path}`, {
        method,
        headers,
        signal,
        body: body && JSON.stringify(body),
      }).catch(() => Promise.reject(new ApiError(0, { message: "The server cannot be reached." })));
      if (response.ok) return response;
      const text = await response.text();
      const isJson = response.headers.get("Content-Type")?.startsWith("application/json");
      const error = new ApiError(
        response.status,
        isJson ? JSON.parse(text).error : { message: text || response.statusText },
      );
      if (response.status !== 401) throw error;
      if (token === sessionStorage.getItem("token"))
        await this.signIn(token ? "That token is not known." : "This server needs a token.");
    }
  },

  async json(path, options) {
    return (await this.fetch(path, options)).json();
  },

  /**
   * Calls `onEvent` for each of a job's events, through the last. After a break it resumes with no
   * gap or repeat. It does not use EventSource, which cannot send a token.
   */
  async watch(id, signal, onEvent) {
    for (let after = 0; !signal.aborted; await new Promise((resume) => setTimeout(resume, 1000))) {
      try {
        const response = await this.fetch(`jobs/${id}/events?after_sequence=${after}`, { signal });
        for await (const line of linesOf(response)) {
          const event = line.startsWith("data: ") && JSON.parse(line.slice(6));
          if (!event.sequence || signal.aborted) continue;
          after = event.sequence;
          onEvent(event);
          if (event.finished) return;
        }
      } catch (error) {
        if (!(error instanceof ApiError) || (error.status > 0 && error.status < 502)) throw error;
      }
    }
  },
};

/** The whole lines of a response, until it ends or breaks. */
async function* linesOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const lines = value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    yield* lines;
  }
}

function base64Of(bytes) {
  let binary = "";
  for (let i = 0; i < bytes.length; i += 8192)
    binary += String.fromCharCode(...bytes.subarray(i, i + 8192));
  return btoa(binary);
}
