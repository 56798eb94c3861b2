// The form in which the searcher enters a bearing on the transmitter on top.

import { $, stored, toast } from "./dom.js";
import { command, newKey } from "./link.js";

const UNDOING_MS = 3000;
const form = $("#take-bearing");
const { degrees, north, variation, undo } = form.elements;
let number = null, lastKey, isUndoing = false;
let key = newKey(); // of the bearing that is being typed, so that sending it twice is once
variation.value = stored("variation") ?? "";
degrees.oninput = () => key = newKey();
variation.oninput = () => stored("variation", variation.value);

export function showBearingForm({ contacts: [top], own, variation_deg: variationDeg }, isStale) {
  form.hidden = !top?.takes_bearings || !own || isStale;
  if (top?.number !== number) degrees.value = ""; // it was meant for another transmitter
  number = top?.number;
  if (!isUndoing) lastKey = top?.bearings.at(-1)?.[4];
  undo.disabled = !lastKey;
  variation.disabled = north.value === "T";
  if (variationDeg !== null) variation.placeholder = `${Math.abs(variationDeg)}${variationDeg < 0 ? "W" : "E"}`;
}

form.onsubmit = async (event) => {
  event.preventDefault();
  const text = `${degrees.value} ${north.value} ${north.value === "M" ? variation.value : ""}`;
  if (!await command("bearing", { number, key, text })) return;
  toast(`Bearing ${text.trim()} is sent.`);
  degrees.value = "";
};

/** For a moment it goes on naming the same bearing, so that a double tap does not reach the one before. */
undo.onclick = async () => {
  const isFirst = !isUndoing;
  isUndoing = true;
  if (await command("bearing", { key: lastKey, text: "undo" })) toast("The bearing is taken back.");
  if (isFirst) setTimeout(() => isUndoing = false, UNDOING_MS);
};
