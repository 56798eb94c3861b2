// The page for logs: the same cards and map, as they stood at the time on the slider.

import { $, element, offerNight, pressed, setText, span, toast } from "./dom.js";
import { showCards } from "./cards.js";
import { point, showMap } from "./map.js";
import { openPanel, showPanel } from "./panels.js";
import { nameTeams, teamColour } from "./drawing.js";

const PLAY_S = 60, STEP_MS = 100; // the whole search plays in a minute
const OLD_S = 60;
const REST_MS = 300; // after the slider has rested for so long, the estimates are asked for
const SIGNS = { "first heard": "○", "first decoded": "◆" };

const timeline = await (await fetch("timeline")).json();
const slider = $("#time input");
const teams = timeline.teams.map(({ name, track }, at) => ({
  name,
  number: at + 1,
  track: track.map(([t, line, lat, lon, levels]) => point(lat, lon, { t, line, levels })),
}));
const trails = new Map();
for (const [t, trail, lat, lon] of timeline.trails) {
  if (!trails.has(trail)) trails.set(trail, []);
  trails.get(trail).push(point(lat, lon, { t, line: 0 }));
}
const all = [teams.map(({ track }) => track), [...trails.values()]].flat(2);
const frame = [
  ...all.filter((_, at) => at % Math.ceil(all.length / 500) === 0),
  ...[...trails.values()].flatMap((trail) => trail.slice(-1)),
  ...timeline.estimates.map(([lat, lon]) => point(lat, lon)),
];
let chosen = null, playedS = 0, isAsking = false, restTimer;

function clock(t, withDate = timeline.length_s > 12 * 3600) {
  const text = new Date(1000 * ((timeline.start_utc_s ?? 0) + t)).toISOString();
  if (timeline.start_utc_s === null) return text.slice(11, 19);
  return withDate ? `${text.slice(0, 10)} ${text.slice(11, 19)} UTC` : text.slice(11, 19);
}

const until = (rows, t) => rows.filter((row) => row.t <= t);

function teamAt({ name, number, track }, t, placedS) {
  const past = until(track, t), own = past.at(-1), agoS = placedS[number - 1], isOld = agoS > OLD_S;
  return { name: isOld ? `${name}, ${span(agoS)} ago` : name, number, track: past, own, isOld };
}

function choose(number) {
  chosen = number;
  showPanel(null);
  show();
}

/** It asks for one time after another, until it has the one on the slider. */
async function show() {
  if (isAsking) return;
  isAsking = true;
  try {
    for (let asked; asked !== query();) {
      const t = Number(slider.value);
      draw(await (await fetch(asked = query())).json(), t);
    }
  } catch {
    toast("There is no link: is 'sar-receiver replay' still running?");
  }
  isAsking = false;
  clearTimeout(restTimer);
  restTimer = setTimeout(showEstimates, REST_MS);
}

async function showEstimates() {
  const asked = query(), answer = await fetch(`${asked}&estimates=1`).then((one) => one.json()).catch(() => null);
  if (answer && asked === query()) draw(answer, Number(slider.value));
}

const query = () => `cards?t=${slider.value}&chosen=${chosen ?? 0}&team=${$("#team").value}`;

function draw(state, t) {
  const read = state.history.filter((contact) => contact.is_chosen), contacts = [...read, ...state.contacts];
  setText($("#link"), `REPLAY ${clock(t, true)}`);
  slider.setAttribute("aria-valuetext", clock(t));
  showCards({ ...state, contacts }, 0, false, choose);
  const shown = teams.filter(({ number }) => ["", String(number - 1)].includes($("#team").value));
  $("#teams").replaceChildren(...shown.map(legendRow)); // first, since the map keeps clear of it
  const then = shown.map((team) => teamAt(team, t, state.placed_s));
  showMap(
    { contacts, teams: then, trails: new Map([...trails].map(([name, trail]) => [name, until(trail, t)])), frame },
    0,
    false,
    choose,
  );
  timeline.marks.forEach((mark, at) => $("#marks").children[at].classList.toggle("later", mark.t > t));
}

function legendRow({ name, number }) {
  const row = element("li", element("i", number), name);
  row.style.setProperty("--team", teamColour(number));
  return row;
}

function go(t) {
  slider.value = Math.ceil(playedS = t);
  show();
}

for (const mark of timeline.marks) {
  const words = `${SIGNS[mark.what]} ${clock(mark.t)} ${mark.name} ${mark.what} by ${teams[mark.team].name}`;
  const button = element("button", words);
  const tick = element("span", SIGNS[mark.what]);
  button.onclick = () => {
    showPanel(null);
    pressed($("#play"), false);
    if ($("#team").value) $("#team").value = mark.team;
    chosen = mark.number;
    go(mark.t);
  };
  tick.style.left = `${100 * mark.t / timeline.length_s}%`;
  $("#marks").append(element("li", button));
  $("#ticks").append(tick);
}
nameTeams(teams.map(({ name }) => name));
$("#team").append(...teams.map(({ name }, at) => new Option(`Only what ${name} knew`, at)));
$("#team").hidden = teams.length < 2;
$("#team").onchange = show;
$("#notes-panel ul").append(...timeline.notes.map((note) => element("li", note)));
$("#notes").hidden = !timeline.notes.length;
setText($("#notes span"), timeline.notes[0]);
setText($("#notes small"), timeline.notes.length > 1 ? `Read all ${timeline.notes.length}` : "Read");
$("#notes").onclick = () => showPanel(openPanel() === "notes-panel" ? null : "notes-panel");
document.body.className = "replay";
if (timeline.start_utc_s !== null) setText($("#brief"), `(${timeline.clock})`);
setText($("#nothing"), "Nothing heard yet.");
$("#time").hidden = $("#play").hidden = false;
slider.max = Math.ceil(timeline.length_s);
slider.oninput = () => go(Number(slider.value));
$("#play").onclick = () => pressed($("#play")) && playedS >= timeline.length_s && go(0);
$("#notation").addEventListener("click", show);
offerNight(show);
setInterval(() => {
  if ($("#play").getAttribute("aria-pressed") !== "true") return;
  go(playedS + timeline.length_s * STEP_MS / 1000 / PLAY_S);
  if (playedS >= timeline.length_s) pressed($("#play"), false);
}, STEP_MS);
go(timeline.length_s);
