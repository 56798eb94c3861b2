// The transmitter on top as a card, and a button for each of the others.

import settings from "./settings.js";
import { $, copy, element, setText, span } from "./dom.js";

const SILENT_S = 10, OLD_FIX_S = 300;
const NOTATION_NAMES = { degrees: "deg", minutes: "min", mgrs: "MGRS", utm: "UTM" };
let notation = settings.notations.indexOf(settings.notation);

$("#notation").onclick = () => notation = (notation + 1) % settings.notations.length;

export const title = (contact) => `${contact.word} ${contact.name}`;
const heard = (contact, lateS) => `heard ${contact.is_age_sure ? "" : "at least "}${span(contact.heard_s + lateS)} ago`;
export const degrees = (bearing) => `${String(bearing).padStart(3, "0")}°`;

/** What is old about a contact's position, in words, or nothing. `lateS` has passed since its state was sent. */
export function oldness(contact, lateS) {
  if (contact.fix_age_s === null) return contact.unknown_age;
  return contact.fix_age_s + lateS > OLD_FIX_S ? `fix up to ${span(contact.fix_age_s + lateS)} old` : "";
}

/** While `isStale`, nobody knows where the searcher is, so there is no distance or bearing. */
export function showCards(state, lateS, isStale, choose) {
  const [top, ...others] = state.contacts;
  $("#nothing").hidden = Boolean(top) || isStale;
  $("#card").hidden = !top;
  if (top) showCard(top, lateS, isStale);
  setText($("#details"), top && details(top, isStale).filter(Boolean).join("\n"));
  $("#place").hidden = !top?.place && !top?.estimate;
  showPlace($("#own"), !isStale && state.own, "You: ");
  const rows = others.map((contact) => otherRow(contact, lateS, isStale));
  const back = top?.is_viewed ? "Back" : top?.is_chosen && "Back to the most urgent";
  showButtons($("#others"), back ? [...rows, [null, back, "", ""]] : rows, choose);
  if (others.length) $("#list-tab").dataset.count = others.length;
  else delete $("#list-tab").dataset.count;
  $("#list-tab").dataset.rank = others.some((contact) => contact.rank === 0) ? 0 : "";
  showButtons($("#history"), state.history.map((one) => [one.number, title(one), one.heard, ""]), choose);
}

/** The card may have no room for all of the text. */
function details({ text, text_heard: heard, people, estimate, details, reception }, isStale) {
  const quoted = text && `“${text}”${heard ? ` (${heard})` : ""}`;
  return [quoted, estimate?.doubt, [...people, ...details].join(" · "), !isStale && reception.join(" · ")];
}

/** It points at the estimate's middle if there is one, or else at the position. `headingDeg` is where the searcher faces, or null. */
export function showArrow(contact, headingDeg) {
  const goalDeg = (contact?.estimate ?? contact?.way)?.bearing_deg ?? null, arrow = $("#arrow");
  const isShown = goalDeg !== null && headingDeg !== null, turnDeg = Math.round(goalDeg - headingDeg + 720) % 360;
  arrow.toggleAttribute("hidden", !isShown);
  arrow.classList.toggle("estimated", Boolean(contact?.estimate));
  arrow.style.rotate = `${turnDeg}deg`;
  arrow.setAttribute("aria-label", turnDeg > 180 ? `${360 - turnDeg}° to your left` : `${turnDeg}° to your right`);
}

function showCard(contact, lateS, isStale) {
  const way = !isStale && contact.way;
  $("#card").dataset.rank = contact.rank;
  setText($("#title"), title(contact));
  $("#title").classList.toggle("long", title(contact).length > 19);
  setText($("#meaning"), contact.meaning);
  $("#way").hidden = !way;
  if (way) {
    setText($("#distance"), way.distance);
    $("#way").classList.toggle("long", way.distance.length > 7);
    $("#direction").hidden = way.bearing_deg === null;
    setText($("#bearing"), degrees(way.bearing_deg));
  }
  const noWay = isStale ? "No distance while there is no link" : "No distance without your own position";
  setText(
    $("#no-way"),
    way || contact.estimate
      ? ""
      : contact.place
      ? noWay
      : contact.takes_bearings
      ? "No position: home on the signal"
      : "No position",
  );
  showEstimate(contact, isStale);
  $("#lead").classList.toggle("both", Boolean(way && contact.estimate));
  $("#said").hidden = !contact.people.length && !contact.text;
  setText($("#people"), contact.people.join(" · "));
  $("#text").hidden = !contact.text;
  setText($("#text bdi"), `“${contact.text}”`);
  setText($("#text small"), contact.text_heard && `${contact.text_heard}: `); // first, since a long text is cut off
  setText($("#heard"), heard(contact, lateS));
  $("#heard").classList.toggle("old", contact.heard_s + lateS > SILENT_S || !contact.is_age_sure);
  const age = contact.place &&
    (oldness(contact, lateS) || `fix up to ${span(Math.ceil(contact.fix_age_s + lateS))} old`);
  setText($("#fix-age"), age);
  $("#fix-age").classList.toggle("old", Boolean(contact.place && oldness(contact, lateS)));
  const { place, estimate } = contact;
  $("#position").classList.toggle("estimated", !place);
  showPlace($("#position"), place ?? estimate, place ? "" : `${estimate?.word} within ${estimate?.radius} of `, !place);
  setText($("#where"), place?.texts[notation]);
  setText($("#notation"), NOTATION_NAMES[settings.notations[notation]]);
}

/** An estimate has a box of its own, and none of the large figures of a position. */
function showEstimate({ estimate, direction, advice }, isStale) {
  $("#estimate").hidden = !estimate;
  setText($("#estimate b"), estimate && `${estimate.word}, radius ${estimate.radius}`);
  const way = estimate?.way && !isStale && `its middle is ${estimate.way}`;
  setText($("#estimate span"), [way, estimate?.doubt].filter(Boolean).join("; "));
  const hints = [direction?.text, advice?.text].filter(Boolean).join("; ");
  setText($("#advice"), isStale || !hints ? "" : `${estimate ? "" : "No estimate yet; "}${hints}`);
}

function showPlace(button, place, prefix, copiesPrefix = false) {
  button.hidden = !place;
  if (!place) return;
  setText(button.firstChild, prefix + place.texts[notation]);
  button.onclick = () => copy((copiesPrefix ? prefix : "") + place.texts[notation]);
}

function otherRow(contact, lateS, isStale) {
  const way = !isStale && contact.way && !oldness(contact, lateS) ? `${contact.way.distance} · ` : "";
  const note = contact.level_db !== null && !isStale ? `${Math.round(contact.level_db)} dB` : heard(contact, lateS);
  return [contact.number, title(contact), way + note, contact.rank];
}

/** The buttons are kept from one state to the next, or a tap would be lost when its button is replaced. */
function showButtons(list, rows, choose) {
  const shown = [...list.children], spare = new Set(shown);
  const wanted = rows.map(([number, name, note, rank]) => {
    const button = [...spare].find((one) => one.number === number) ??
      element("button", element("span"), element("small"));
    spare.delete(button);
    Object.assign(button, { number, onclick: () => choose(number) });
    button.dataset.rank = rank;
    setText(button.firstChild, name);
    setText(button.lastChild, note);
    return button;
  });
  if (shown.length !== wanted.length || shown.some((button, at) => button !== wanted[at])) {
    list.replaceChildren(...wanted);
  }
}
