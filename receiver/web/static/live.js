// The live page: it joins the link to the cards, the meter, the map, the waterfall and the speaker.

import { $, element, offerNight, pressed, setText, span, stored } from "./dom.js";
import { command, Link, now, post, STALE_S, token } from "./link.js";
import { showArrow, showCards, title } from "./cards.js";
import { showLastMinute, showMeter } from "./meter.js";
import { showMap } from "./map.js";
import { addTrack, addTrails, catchUp, past } from "./past.js";
import { showBearingForm } from "./bearing.js";
import { onPanel, showPanel } from "./panels.js";
import { followPhone, phoneTroubles, trueHeading } from "./phone.js";
import { showSetup } from "./setup.js";
import { showTurn } from "./turn.js";
import { addRows, clearWaterfall, showWaterfall } from "./waterfall.js";
import { isLocked, lockedWords, playAlarm, playChannel, playChime, playTone, unlock } from "./speaker.js";

const REFRESH_MS = 250, ARROW_MS = 50;
const UNFED_S = 2.5, UNFED_ALARM_S = 10; // without samples
const RADIO_LOST = { name: "radio", text: "NO SAMPLES from the radio", is_alarm: true };
const LINK_LOST = { name: "link", text: "NO LINK to the receiver", is_alarm: true };
const KEPT_NAMES = 200;
const UNLINKED_ALARM_S = 5; // time enough to reconnect, for a phone that has just woken

let state = null, pastName = null, wantsTone = false, wantsSound = false;
let meter = { level_db: null, peak_db: null, sentS: -Infinity };
let unlinkedS = null; // when the link was first seen to be lost
let viewed = null; // the card that this page is only reading
// The receiver logs what is silenced. This page keeps it too, since it may have no token or no link.
const silenced = new Set(stored("silenced")?.split("\n")), chimed = new Set();

const link = new Link({
  hello() {
    pastName = null;
    clearWaterfall();
  },
  state(newest) {
    if (state && newest.frequency_hz !== state.frequency_hz) clearWaterfall();
    if (newest.news.some(isNewAlarm)) viewed = null; // the card that is being read would hide it
    state = newest;
    if (state.past !== pastName) catchUp(pastName = state.past, refresh);
    if (state.unfed_s < UNFED_S) rearm(RADIO_LOST);
    followPhone(state);
    showPictures();
    refresh();
  },
  meter(newest, sentS) {
    meter = { ...newest, sentS };
    showLevel();
    playTone(wantsTone && !meteredContact() && !isMeterLate() && meter.pitch_hz);
  },
  track: addTrack,
  trails: addTrails,
  waterfall: addRows,
});

const isMeterLate = () => link.isStale || now() - meter.sentS > STALE_S;
const isNewAlarm = (call) => call.is_alarm && !state?.news.some(({ name }) => name === call.name);
const numbered = (contacts, number) => contacts.find((contact) => contact.number === number);
const viewedContact = () => state && numbered([...state.contacts.slice(1), ...state.history], viewed);

/** Unless the card that is being read has a level of its own, the meter and the tone go on as they were. */
const meteredContact = () => viewedContact()?.can_be_picked ? viewedContact() : null;

/** The meter, the tone and a turn follow the receiver's choice. Another card has only its level. */
function showLevel() {
  const homedOn = state && !meteredContact() && numbered(contacts().slice(1), state.homed_on);
  showMeter(meteredContact() ?? meter, isMeterLate(), homedOn ? title(homedOn) : null);
}

function contacts() {
  const first = viewedContact();
  return first ? [{ ...first, is_viewed: true }, ...state.contacts.filter((one) => one !== first)] : state.contacts;
}

function choose(number) {
  const isPick = number === null ? !viewedContact() : numbered(state.contacts, number)?.can_be_picked;
  viewed = isPick && token() ? null : number;
  if (isPick && (token() || number === null)) command("choose", { number });
  showPanel(null);
}

function showLook({ look }, isStale) {
  const leftS = look?.left_s ?? null;
  $("#look").hidden = isStale || (leftS === null && !look?.is_offered);
  $("#look").classList.toggle("looking", leftS !== null);
  setText($("#look"), leftS === null ? "Look at 406 MHz" : `On 406 MHz for ${leftS} s. Tap to return`);
}

/** The alarms that have not been silenced, or else the news that has not been seen. */
function calls(areAlarms) {
  const lost = state.unfed_s > UNFED_ALARM_S && !state.is_replay ? [RADIO_LOST] : [];
  if (unlinkedS !== null && now() - unlinkedS > UNLINKED_ALARM_S) lost.push(LINK_LOST);
  return [...state.news, ...lost].filter((call) => call.is_alarm === areAlarms && !silenced.has(call.name));
}

function showNews() {
  const [alarms, news] = [calls(true), calls(false)];
  const words = (some) => some.slice(-3).reverse().map(({ text }) => text).join(", ");
  $("#alarm").hidden = !alarms.length;
  $("#news").hidden = !news.length;
  setText($("#alarm"), `${words(alarms)}\nTap to silence`);
  setText($("#news"), `${words(news)}. Tap to close`);
  if (alarms.length) playAlarm();
  if (news.some(({ name }) => !chimed.has(name)) && playChime()) news.forEach(({ name }) => chimed.add(name));
}

function silence(some) {
  some.forEach(({ name }) => silenced.add(name));
  keepSilenced();
  if (token()) post("silence", { names: some.slice(-50).map(({ name }) => name) }).catch(() => {});
}

function rearm({ name }) {
  if (silenced.delete(name)) keepSilenced();
}

const keepSilenced = () => stored("silenced", [...silenced].slice(-KEPT_NAMES).join("\n"));

function linkWords(isStale, lateS) {
  if (isStale) return `NO LINK for ${span(lateS)}: all this is old`;
  if (state.unfed_s < UNFED_S) return state.is_replay ? "▶ REPLAY" : "● LIVE";
  if (state.is_replay) return "REPLAY has ended";
  return state.radio_fault ? "NO RADIO" : `NO SAMPLES for ${span(state.unfed_s)}. Check the radio and its cable.`;
}

function showPictures() {
  showLastMinute(meteredContact() ? [] : state?.levels ?? []);
  showWaterfall(state?.contacts ?? []);
}

/** All that changes as time passes, whether or not anything arrives. */
function refresh() {
  link.watch();
  const { isStale } = link, lateS = now() - link.newestS;
  document.body.classList.toggle("stale", isStale);
  unlinkedS = isStale ? unlinkedS ?? now() : null;
  if (!isStale) rearm(LINK_LOST);
  $("#unlock").hidden = !isLocked();
  setText($("#unlock"), lockedWords());
  playChannel(wantsSound && !isStale, link);
  showLevel();
  if (!state) return;
  document.body.classList.toggle("unfed", state.unfed_s >= UNFED_S);
  setText($("#link"), linkWords(isStale, lateS));
  setText($("#heading"), state.heading.join(" · "));
  setText($("#brief"), state.heading.slice(0, 2).join(" · "));
  setText($("#nothing"), state.radio_fault ?? "Listening. Nothing heard yet.");
  const fault = state.contacts.length && state.radio_fault; // without a card, it stands in the card's place
  const notices = [...new Set([...state.notices, ...phoneTroubles(), fault])].filter(Boolean);
  if ($("#notices").textContent !== notices.join("")) {
    $("#notices").replaceChildren(...notices.map((text) => element("li", text)));
  }
  const shown = { ...state, contacts: contacts() };
  showCards(shown, lateS, isStale, choose);
  showBearingForm(shown, isStale);
  showSetup(state);
  showLook(state, isStale);
  showTurn(state);
  const teams = [{ own: state.own, track: past.track, headingDeg: trueHeading() }];
  showMap({ contacts: shown.contacts, trails: past.trails, teams }, lateS, isStale, choose);
  showNews();
}

function onTap(selector, act) {
  $(selector).onclick = () => {
    unlock();
    act();
    refresh();
  };
}

onTap("#alarm", () => silence(calls(true)));
onTap("#news", () => silence(calls(false)));
onTap("#tone", () => wantsTone = pressed($("#tone")));
onTap("#sound", () => wantsSound = pressed($("#sound")));
onTap("#look", () => command("look"));
onTap("#reset", () => command("reset"));
offerNight(showPictures);
onPanel(showPictures);
document.addEventListener("click", unlock);
document.addEventListener("visibilitychange", refresh);
globalThis.addEventListener("pageshow", refresh);
setInterval(refresh, REFRESH_MS);
setInterval(() => state && showArrow(contacts()[0], link.isStale ? null : trueHeading()), ARROW_MS);
