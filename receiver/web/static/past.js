// The searcher's track and the beacons' trails. What came before the link did is fetched beside it, however long that takes.

import { point } from "./map.js";

const RETRY_MS = 2000;

export const past = { track: [], trails: new Map() };
let name, isFetching = false, isBehind = false;

const pointOf = ([number, line, lat, lon, levels]) => point(lat, lon, { number, line, levels });

/** Rows may come twice. */
function extend(points, added) {
  if (!(points.at(-1)?.number >= added.number)) points.push(added);
}

function extendTrail(added) {
  if (!past.trails.has(added.trail)) past.trails.set(added.trail, []);
  extend(past.trails.get(added.trail), added);
}

export const addTrack = (rows) => rows.forEach((row) => extend(past.track, pointOf(row)));
export const addTrails = (rows) =>
  rows.forEach(([number, trail, lat, lon]) => extendTrail(point(lat, lon, { number, trail, line: 0 })));

/** Call it whenever the link is new, or the receiver's name for its past. `done` is called once all is here. */
export async function catchUp(newest, done) {
  if (newest !== name) [past.track, past.trails, name] = [[], new Map(), newest];
  isBehind = true;
  if (isFetching) return;
  isFetching = true;
  while (isBehind) {
    isBehind = false;
    try {
      const asked = name, whole = await (await fetch("history")).json();
      if (asked === name) takeIn(whole);
    } catch {
      isBehind = true;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
  isFetching = false;
  done();
}

function takeIn(whole) {
  const { track, trails } = past;
  [past.track, past.trails] = [[], new Map()];
  addTrack(whole.track);
  addTrails(whole.trails);
  for (const since of track) extend(past.track, since);
  for (const since of [...trails.values()].flat()) extendTrail(since);
}
