// The form in which the searcher enters a bearing on the transmitter on top.

import { $, setText, stored, toast } from "./dom.js";
import { degrees as written } from "./cards.js";
import { command, newKey, now } from "./link.js";

const UNDOING_S = 3;
const form = $("#take-bearing");
const { degrees, north, variation, undo } = form.elements;
let number = null;
let key = newKey(); // of the bearing that is being typed, so that sending it twice is once
let named, namedS = 0; // the bearing that Undo takes back, and when it was last on the card
const seen = new Set();
variation.value = stored("variation") ?? "";
form.oninput = () => key = newKey();
variation.oninput = () => stored("variation", variation.value);

export function showBearingForm({ contacts: [top], own, variation_deg: variationDeg }, isStale) {
  form.hidden = !top?.takes_bearings || !own || isStale;
  if (top?.number !== number) [degrees.value, named] = ["", undefined]; // they were meant for another transmitter
  number = top?.number;
  showUndo((top?.bearings ?? []).map(([, , trueDeg, , key]) => ({ key, text: written(Math.round(trueDeg) % 360) })));
  variation.disabled = north.value === "T";
  if (variationDeg !== null) variation.placeholder = `${Math.abs(variationDeg)}${variationDeg < 0 ? "W" : "E"}`;
}

/** For a moment it names a bearing that has gone, so that a second tap, on any phone, spares the one before. */
function showUndo(bearings) {
  const last = bearings.at(-1), hasGone = named && !bearings.some(({ key }) => key === named.key);
  const isHeld = hasGone && seen.has(last?.key) && now() - namedS < UNDOING_S;
  if (!isHeld) [named, namedS] = [last, now()];
  bearings.forEach(({ key }) => seen.add(key));
  undo.disabled = !named;
  undo.classList.toggle("done", Boolean(isHeld));
  setText(undo, named ? `Undo ${named.text}` : "Undo");
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const text = `${degrees.value} ${north.value} ${north.value === "M" ? variation.value : ""}`, sentKey = key;
  if (!await command("bearing", { number, key, text })) return;
  toast(`Bearing ${text.trim()} is sent.`);
  if (key === sentKey) degrees.value = ""; // on a slow link, the next one may be half typed
};

undo.onclick = async () => {
  const { key, text } = named;
  if (await command("bearing", { key, text: "undo" })) toast(`Bearing ${text} true is taken back.`);
};
