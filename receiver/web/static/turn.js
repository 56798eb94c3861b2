// "Take a bearing": the polar plot as it grows, and then the bearing with its spread. North is up, as on the map.

import { $, brush, colour, setText, toast } from "./dom.js";
import { circle, stroke, write } from "./drawing.js";
import { command, mayCommand } from "./link.js";
import { openPanel, showPanel } from "./panels.js";
import { isInUse, isReadyToTurn, trueHeading, usePhone } from "./phone.js";
import { playChime } from "./speaker.js";

const SPAN_DB = 20, JOINED_DEG = 35;
let words, key;

export function showTurn({ turn }) {
  if (turn?.words !== words) {
    if (turn && isInUse()) playChime(); // the searcher's eyes may be on the ground
    if (turn || openPanel() === "turn") showPanel(turn ? "turn" : null);
    words = turn?.words;
  }
  if (!turn || openPanel() !== "turn") return;
  key = turn.key;
  $("#turn").className = turn.step;
  setText($("#turn-words"), turn.words);
  setText($("#turn-end"), turn.step === "turning" ? "Stop" : "Map");
  Object.assign($("#turn-share"), { hidden: turn.step !== "turning", value: turn.share });
  $("#turn-again").hidden = turn.step === "turning";
  $("#turn-undo").hidden = turn.step !== "done";
  drawPolar(turn);
}

function drawPolar({ pattern, found, step }) {
  const [pen, width, height] = brush($("#polar")), radius = Math.max(Math.min(width, height) / 2 - 14, 5);
  const at = (degrees, share) =>
    [Math.sin, (x) => -Math.cos(x)].map((f) => share * radius * f(degrees * Math.PI / 180));
  const ray = (degrees) => new Path2D(`M0 0L${at(degrees, 1)}`);
  pen.translate(width / 2, height / 2);
  for (const share of [0.5, 1]) stroke(pen, circle(0, 0, share * radius), colour("line"), 1.5);
  [..."NESW"].forEach((letter, quarter) => write(pen, letter, ...at(90 * quarter, 1 + 8 / radius)));
  const peakDb = Math.max(...pattern.map(([, levelDb]) => levelDb)), curve = new Path2D();
  const spanDb = Math.min(Math.max(1.4 * (peakDb - Math.min(...pattern.map(([, levelDb]) => levelDb))), 10), SPAN_DB);
  const place = ([degrees, levelDb]) => at(degrees, Math.max(0.95 + (levelDb - peakDb) / spanDb, 0.05));
  pattern.forEach((cell, index) => {
    const before = pattern.at(index - 1);
    curve.moveTo(...place((cell[0] - before[0] + 360) % 360 < JOINED_DEG ? before : cell));
    curve.lineTo(...place(cell));
  });
  if (found) {
    const [bearingDeg, spreadDeg] = found, wedge = new Path2D("M0 0");
    wedge.arc(0, 0, radius, ...[-spreadDeg, spreadDeg].map((offDeg) => (bearingDeg + offDeg - 90) * Math.PI / 180));
    pen.fillStyle = `${colour("you")}40`;
    pen.fill(wedge);
    stroke(pen, ray(bearingDeg), colour("you"), 5);
  }
  stroke(pen, curve, colour(step === "failed" ? "soft" : "ink"), 4);
  if (trueHeading() !== null) stroke(pen, ray(trueHeading()), colour("ink"), 2, [2, 6]);
}

async function begin() {
  if (!mayCommand() || (!isInUse() && !usePhone())) return;
  if (await isReadyToTurn()) command("turn");
  else toast("No bearing: it needs the phone's compass and your position.");
}

$("#take-turn").onclick = $("#turn-again").onclick = begin;
$("#turn-undo").onclick = async () => {
  if (!await command("bearing", { key, text: "undo" })) return;
  showPanel(null);
  toast("The bearing is taken back.");
  command("turn", { ends: true }); // or other pages, and this one after a reload, would go on showing it
};
$("#turn-end").onclick = () => {
  showPanel(null);
  if (isInUse()) command("turn", { ends: true });
};
