// The live page: it joins the link to the cards, the meter, the map, the waterfall and the speaker.

import { $, element, offerNight, pressed, setText, span } from "./dom.js";
import { command, Link, now } from "./link.js";
import { showCards, title } from "./cards.js";
import { showLastMinute, showMeter } from "./meter.js";
import { addTrack, addTrails, clearMap, showMap } from "./map.js";
import { addRows, clearWaterfall, showWaterfall } from "./waterfall.js";
import { isLocked, playAlarm, playChannel, playTone, unlock } from "./speaker.js";

const REFRESH_MS = 250;
const METER_LATE_S = 1.5;

let state = null, run, wantsTone = false, wantsSound = false;
let meter = { level_db: null, peak_db: null };
const silenced = new Set();

const link = new Link({
  hello(hello) {
    if (hello.run !== run) silenced.clear();
    run = hello.run;
    clearMap();
    clearWaterfall();
  },
  state(newest) {
    state = newest;
    showPictures();
    refresh();
  },
  meter(newest, sentS) {
    if (now() - sentS > METER_LATE_S) return;
    showMeter(meter = newest, link.isStale);
    playTone(wantsTone && meter.pitch_hz);
  },
  track: addTrack,
  trails: addTrails,
  waterfall: addRows,
});

const choose = (number) => command("choose", { number });
const alarming = () => state?.contacts.filter((contact) => contact.alarm && !silenced.has(contact.alarm)) ?? [];

function showPictures() {
  showLastMinute(state?.levels ?? []);
  showWaterfall(state?.contacts ?? []);
}

/** All that changes as time passes, whether or not anything arrives. */
function refresh() {
  link.watch();
  const { isStale } = link, lateS = now() - link.newestS;
  document.body.classList.toggle("stale", isStale);
  $("#unlock").hidden = !isLocked();
  playChannel(wantsSound && !isStale, link);
  showMeter(meter, isStale);
  if (!state) return;
  setText(
    $("#link"),
    isStale ? `NO LINK for ${span(lateS)}. All below is old. Reconnecting…` : state.is_replay ? "▶ REPLAY" : "● LIVE",
  );
  setText($("#heading"), state.heading.join(" · "));
  if ($("#notices").textContent !== state.notices.join("")) {
    $("#notices").replaceChildren(...state.notices.map((text) => element("li", text)));
  }
  showCards(state, lateS, isStale, choose);
  showMap(state, lateS, isStale, choose);
  const alarms = alarming();
  $("#alarm").hidden = !alarms.length;
  setText($("#alarm"), `${alarms.slice(0, 3).map(title).join(", ")}\nTap to silence`);
  if (alarms.length) playAlarm();
}

function onTap(selector, act) {
  $(selector).onclick = () => {
    unlock();
    act();
    refresh();
  };
}

onTap("#alarm", () => alarming().forEach((contact) => silenced.add(contact.alarm)));
onTap("#tone", () => wantsTone = pressed($("#tone")));
onTap("#sound", () => wantsSound = pressed($("#sound")));
onTap("#reset", () => command("reset"));
offerNight(showPictures);
document.addEventListener("click", unlock);
document.addEventListener("visibilitychange", refresh);
globalThis.addEventListener("pageshow", refresh);
setInterval(refresh, REFRESH_MS);
