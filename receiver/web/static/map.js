// The map: Leaflet for the tiles, the gestures and the markers, and one canvas for all the lines.

import settings from "./settings.js";
import { $, brush, element, setText } from "./dom.js";
import { oldness, title } from "./cards.js";
import { labeller } from "./labels.js";
import { tileLayers } from "./tiles.js";
import * as drawing from "./drawing.js";

const { L } = globalThis;
const WORLD_PX = 256, EQUATOR_M = 40075017; // at zoom 0
const COURSE_M = 8; // the course is taken over at least so much of the track
const BEARING_M = 5000; // at the least
const FIT_ZOOM = 18, MARGIN_PX = 40, SYMBOL_PX = 12;

const map = L.map("map", {
  attributionControl: false,
  zoomControl: false,
  zoomAnimation: false,
  fadeAnimation: false,
  zoomSnap: 0,
  minZoom: 2,
  maxZoom: 20,
}).setView([0, 0], 2);
const canvas = map.getPanes().overlayPane.appendChild(element("canvas"));
const markers = new Map();
let shown = null, anchor = null, follows = true, isDue = false;

/** A place on the world at zoom 0. Its longitude is kept near the first one, so that a line can cross the date line. */
export function point(lat, lon, more) {
  if (anchor) lon += 360 * Math.round((anchor.lon - lon) / 360);
  const found = { lat, lon, lng: lon, ...map.project([lat, lon], 0), ...more };
  anchor ??= found;
  return found;
}

const pointOf = (place) => place && point(place.lat, place.lon);

/**
 * `scene` has the `contacts`, the `trails` by their numbers, and `teams`, each with its `track` and its `own` place.
 * The map keeps the points of `scene.frame` in view, or else the first team and the transmitter on top.
 */
export function showMap(scene, lateS, isStale, choose) {
  shown = { ...scene, isStale };
  showMarkers(scene.contacts.filter((contact) => contact.place), lateS, choose);
  if (follows) follow();
  redraw();
}

/** Markers go by title, since a replay shows one beacon twice where two teams disagree about it. */
const key = (contact) => `${contact.number} ${title(contact)}`;

function showMarkers(contacts, lateS, choose) {
  for (const [held, marker] of markers) {
    if (contacts.some((contact) => key(contact) === held)) continue;
    marker.remove();
    markers.delete(held);
  }
  for (const [order, contact] of contacts.entries()) {
    const { lat, lon } = point(contact.place.lat, contact.place.lon);
    if (!markers.has(key(contact))) {
      const icon = L.divIcon({
        className: "marker",
        iconSize: [0, 0],
        html: element("div", element("i"), element("span")),
      });
      markers.set(key(contact), L.marker([lat, lon], { icon }).on("click", () => choose(contact.number)).addTo(map));
    }
    const node = markers.get(key(contact)).setLatLng([lat, lon]).setZIndexOffset(-1000 * order).getElement().firstChild;
    node.dataset.rank = contact.rank;
    setText(node.lastChild, [title(contact), oldness(contact, lateS)].join("\n").trim());
  }
}

/** The part of the map that nothing covers, in pixels. */
function viewBounds(margin = 0) {
  const { left, top, right, bottom, height } = $("#view").getBoundingClientRect(), inY = Math.min(margin, height / 4);
  const belowTeams = margin && $("#teams").getBoundingClientRect().bottom + SYMBOL_PX;
  return L.bounds([left + margin, Math.max(top + inY, Math.min(belowTeams, top + height / 2))], [
    right - 1.6 * margin,
    bottom - 0.7 * inY,
  ]);
}

/** Keeps the searcher and the transmitter on top in view. It moves only when it must, since a restless map is no use. */
function follow(isForced = false) {
  const places = shown.frame ?? nearby();
  if (!places.length) return;
  const bounds = L.latLngBounds(places.map(({ lat, lon }) => [lat, lon])), inner = viewBounds(MARGIN_PX);
  const zoom = Math.min(
    map.getBoundsZoom(bounds, false, map.getSize().subtract(inner.getSize().multiplyBy(0.9))),
    FIT_ZOOM,
  );
  const corners = [bounds.getNorthWest(), bounds.getSouthEast()].map((corner) => map.latLngToContainerPoint(corner));
  if (isForced || !inner.contains(L.bounds(corners)) || zoom > map.getZoom() + 0.6) {
    const offset = map.getSize().divideBy(2).subtract(inner.getCenter());
    map.setView(map.unproject(map.project(bounds.getCenter(), zoom).add(offset), zoom), zoom, { animate: false });
  }
}

/** The markers' own labels have the first choice of room, the most urgent first. */
function placeLabels(view, { contacts, teams }) {
  for (const { place, own } of [...contacts, ...teams]) {
    if (place ?? own) view.labels.cover(...view.pixel(pointOf(place ?? own)), SYMBOL_PX - 2);
  }
  for (const contact of contacts.filter((contact) => contact.place)) {
    const [x, y] = view.pixel(pointOf(contact.place)),
      label = markers.get(key(contact)).getElement().querySelector("span");
    const corner = view.labels.place(x, y, label.offsetWidth, label.offsetHeight, SYMBOL_PX + 3);
    label.style.visibility = corner ? "" : "hidden";
    if (corner) Object.assign(label.style, { left: `${corner[0] - x}px`, top: `${corner[1] - y}px` });
  }
}

function nearby() {
  const [{ own, track }] = shown.teams, [top] = shown.contacts, places = [own, top?.place].filter(Boolean).map(pointOf);
  for (let at = track.length - 1; at >= 0 && at > track.length - 300; at -= 10) places.push(track[at]);
  if (!top?.estimate) return places;
  const area = L.latLng(pointOf(top.estimate)).toBounds(1.4 * top.estimate.radius_m);
  return [...places, ...[area.getNorthWest(), area.getSouthEast()].map(({ lat, lng }) => point(lat, lng))];
}

function redraw() {
  if (!isDue) requestAnimationFrame(draw);
  isDue = true;
}

function draw() {
  isDue = false;
  const size = map.getSize(), scale = 2 ** map.getZoom(), corner = map.getPixelBounds().min;
  const [pen, width, height] = brush(canvas, size.x, size.y);
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
  drawing.drawLegend($("#legend canvas"));
  if (!shown || !anchor) return drawing.write(pen, "No position yet", ...Object.values(viewBounds().getCenter()));
  const metresPerPixel = EQUATOR_M * Math.cos(map.getCenter().lat * Math.PI / 180) / WORLD_PX / scale;
  const controls = [...document.querySelectorAll("#view > :not(#zoom), #zoom > *")];
  const view = {
    pen,
    width,
    height,
    metresPerPixel,
    labels: labeller($("#view").getBoundingClientRect(), controls.map((one) => one.getBoundingClientRect())),
    pixel: ({ x, y }) => [x * scale - corner.x, y * scale - corner.y],
  };
  const { teams, trails, contacts, isStale } = shown, [top] = contacts;
  const own = teams.length === 1 ? pointOf(teams[0].own) : null, goal = pointOf(top?.place);
  placeLabels(view, shown);
  drawing.drawGrid(view, anchor);
  if (own ?? goal) drawing.drawRings(view, own ?? goal);
  for (const [lat, lon, bearing, spread] of top?.bearings ?? []) {
    const from = point(lat, lon), aim = pointOf(top.estimate) ?? goal;
    const lengthM = Math.max(BEARING_M, aim ? 1.5 * map.distance(from, aim) : 0); // so that they are seen to cross
    drawing.drawBearing(view, from, bearing, spread ?? 0, lengthM / metresPerPixel);
  }
  const numbers = new Set(top?.numbers.map(String));
  const levelAt = ({ levels }) => levels[Object.keys(levels).find((number) => numbers.has(number))];
  for (const { track, number } of teams) drawing.drawTrack(view, track, levelAt, number);
  for (const trail of contacts.flatMap((contact) => contact.trails)) {
    drawing.drawTrail(view, trail.flatMap((number) => trails.get(number) ?? []));
  }
  for (const { estimate, name } of contacts) {
    if (estimate) drawing.drawEstimate(view, pointOf(estimate), estimate, name);
  }
  if (own && goal && !isStale) drawing.drawWay(view, own, goal);
  if (own && top?.advice && !isStale) drawing.drawRay(view, own, top.advice.bearing_deg, 60, true);
  for (const team of teams.filter((team) => team.own)) {
    const at = pointOf(team.own);
    drawing.drawSearcher(view, at, team.headingDeg ?? courseDeg(at, team.track), team, isStale || team.isOld);
  }
  if (own ?? goal) drawing.labelRings(view, own ?? goal);
  $("#map").dataset.points = teams.reduce((sum, { track }) => sum + track.length, 0);
}

function courseDeg(own, track) {
  const isBehind = (at) => at.line === track.at(-1).line && map.distance(at, own) > COURSE_M;
  const behind = track.slice(-10).reverse().find(isBehind);
  return behind ? Math.atan2(own.x - behind.x, behind.y - own.y) * 180 / Math.PI : null;
}

function setFollows(value) {
  $("#fit").hidden = follows = value;
  if (follows && shown) follow(true);
}

$("#view").append(L.control.scale({ imperial: false, maxWidth: 80 }).addTo(map).getContainer());
if (settings.tiles) {
  const { zooms, corner, credit } = settings.tiles;
  for (const layer of tileLayers(zooms)) layer.addTo(map);
  map.setView(map.unproject(corner.map((share) => share * WORLD_PX), 0), zooms[0]);
  setText($("#credit"), credit);
}
map.on("move zoom resize", redraw).on("dragstart dblclick", () => setFollows(false));
for (const kind of ["wheel", "keydown"]) $("#map").addEventListener(kind, () => setFollows(false), { passive: true });
$("#map").addEventListener("touchstart", (event) => event.touches.length > 1 && setFollows(false), { passive: true });
for (const [button, step] of [[$("#zoom-in"), 1], [$("#zoom-out"), -1]]) {
  button.onclick = () => {
    setFollows(false);
    map.setZoomAround(viewBounds().getCenter(), map.getZoom() + step);
  };
}
$("#fit").onclick = () => setFollows(true);
setFollows(true);
