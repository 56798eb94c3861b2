// The link to the receiver, and how old each thing is that came over it.

import { toast } from "./dom.js";

export const STALE_S = 2;
const RETRY_S = 1, GIVE_UP_S = 5;
const QUICK_S = 0.7; // a slower start leaves all that follows looking late by as much, so it is tried again

let clockS = 0, lastSteadyMs = performance.now(), lastWallMs = Date.now();

/** Seconds that never go back. The steady clock may stop while a phone sleeps, and the wall clock may be set. */
export function now() {
  const [steadyMs, wallMs] = [performance.now(), Date.now()];
  clockS += Math.max(steadyMs - lastSteadyMs, Math.abs(wallMs - lastWallMs) > 2000 ? wallMs - lastWallMs : 0) / 1000;
  [lastSteadyMs, lastWallMs] = [steadyMs, wallMs];
  return clockS;
}

/**
 * Calls `handlers[kind](data, sentS)` for each frame, with the time at which it was sent by our own clock.
 *
 * A frame may have waited in a buffer while the phone slept, so its arrival says nothing. The receiver's first frame
 * was sent after we asked for it, which ties the two clocks so that nothing is ever taken for newer than it is.
 */
export class Link {
  #handlers;
  #source;
  #askedS = 0;
  #arrivedS = 0;
  #offsetS = 0;
  #retryS = Infinity;
  #slowStarts = 0;
  newestS = null;

  constructor(handlers) {
    this.#handlers = handlers;
    this.#connect();
  }

  get isStale() {
    return this.newestS === null || now() - this.newestS > STALE_S || this.#source.readyState === EventSource.CLOSED;
  }

  sentS(receiverS) {
    return receiverS + this.#offsetS;
  }

  /** Call it often. A connection that has died silently never says so. */
  watch() {
    const isClosed = this.#source.readyState === EventSource.CLOSED;
    const isDead = now() - this.#arrivedS > GIVE_UP_S, isBehind = now() - this.#askedS > 4 * GIVE_UP_S;
    if (now() > this.#retryS) this.#connect();
    else if (this.isStale && (isClosed ? now() - this.#askedS > RETRY_S : isDead || isBehind)) this.#connect();
  }

  #greet(receiverS) {
    this.#offsetS = this.#askedS - receiverS;
    this.#slowStarts = now() - this.#askedS > QUICK_S ? this.#slowStarts + 1 : 0;
    if (this.#slowStarts) this.#retryS = now() + 2 ** (this.#slowStarts - 2);
  }

  #connect() {
    this.#source?.close();
    const source = this.#source = new EventSource("events");
    this.#askedS = this.#arrivedS = now();
    this.#retryS = Infinity;
    source.onerror = () => source.close();
    for (const [kind, handle] of Object.entries(this.#handlers)) {
      source.addEventListener(kind, (event) => {
        const data = JSON.parse(event.data);
        this.#arrivedS = now();
        if (kind === "hello") this.#greet(data.now_s);
        if (kind === "state") this.newestS = this.sentS(data.now_s);
        handle(data, this.sentS(data.now_s));
      });
    }
  }
}

export const token = () => new URLSearchParams(location.hash.slice(1)).get("token");

export const newKey = () => crypto.getRandomValues(new Uint32Array(2)).join("-");

/** If not, it says why. */
export function mayCommand() {
  if (!token()) toast("You may only look. To do this, open the address that the receiver printed, with its token.");
  return Boolean(token());
}

export function post(path, fields) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token())}` };
  const signal = AbortSignal.timeout?.(1000 * GIVE_UP_S);
  return fetch(path, { method: "POST", headers, body: JSON.stringify(fields), signal });
}

/** Asks the receiver to change something. True if it will. */
export async function command(path, fields = {}) {
  if (!mayCommand()) return false;
  try {
    const answer = await post(path, fields);
    if (!answer.ok) toast(`Not done: ${await answer.text()}`);
    return answer.ok;
  } catch {
    toast("Not done: there is no link to the receiver.");
    return false;
  }
}
