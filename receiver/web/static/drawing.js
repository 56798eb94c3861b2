// What is drawn on the map: a grid, range rings, the searchers' tracks and the beacons' trails.
// A `view` has a `pen`, a `width`, a `height`, `metresPerPixel`, `labels`, and `pixel(point)` for a point of the world.

import { brush, bytes, colour, element } from "./dom.js";

const LEAST_GRID_PX = 45;
const LEAST_SPAN_DB = 18;
const RINGS = 5, DIAGONALS = [[1, 1], [-1, 1], [1, -1], [-1, -1]];

const length = (metres) => metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
const width = (shade) => 3 + 1.4 * shade; // the line widens as its colour warms
const shades = () => colour("strengths").split(" ");
let teamNames = [];
export const nameTeams = (names) => teamNames = names.map((name) => name.toLowerCase().split(/[^a-z]+/));

/** A team that is called after a colour has that one. The others share out the rest. */
export function teamColour(number) {
  const palette = colour("teams").match(/\w+ #\w+/g).map((pair) => pair.split(" "));
  const own = teamNames.map((words) => palette.find(([name]) => words.includes(name)));
  const spare = palette.filter((pair) => !own.includes(pair)), before = own.slice(0, number - 1).filter((one) => !one);
  return (own[number - 1] ?? spare[before.length % spare.length] ?? palette[0])[1];
}

function stepM(view) {
  const least = LEAST_GRID_PX * view.metresPerPixel, decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= least);
}

export function stroke(pen, path, style, lineWidth, dashes = []) {
  Object.assign(pen, { strokeStyle: style, lineWidth, lineCap: "round", lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke(path);
  pen.setLineDash([]);
}

export function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const FONT = "bold 13px system-ui, sans-serif", LINE_PX = 15;

/** Centred on that point. */
export function write(pen, text, x, y, ink = colour("soft"), halo = colour("land")) {
  Object.assign(pen, { font: FONT, textAlign: "center", textBaseline: "middle", lineWidth: 4, lineJoin: "round" });
  [pen.strokeStyle, pen.fillStyle] = [halo, ink];
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

/** Near that point, if there is room. */
function label({ pen, labels }, lines, x, y, clear, ink) {
  pen.font = FONT;
  const width = Math.max(...lines.map((line) => pen.measureText(line).width));
  const corner = labels.place(x, y, width, LINE_PX * lines.length, clear);
  if (corner) {
    lines.forEach((line, at) => write(pen, line, corner[0] + width / 2, corner[1] + LINE_PX * (at + 0.5), ink));
  }
  return Boolean(corner);
}

/** Its squares are as wide as the rings are apart. */
export function drawGrid(view, anchor) {
  const step = stepM(view) / view.metresPerPixel, [x0, y0] = view.pixel(anchor), path = new Path2D();
  for (let x = x0 % step; x < view.width; x += step) path.rect(x, -1, 0, view.height + 2);
  for (let y = y0 % step; y < view.height; y += step) path.rect(-1, y, view.width + 2, 0);
  stroke(view.pen, path, colour("grid"), 1);
}

export function drawRings(view, centre) {
  const step = stepM(view) / view.metresPerPixel;
  for (let ring = 1; ring <= RINGS; ring++) {
    stroke(view.pen, circle(...view.pixel(centre), ring * step), colour("line"), 1.5);
  }
}

/** They come last, since they matter least. */
export function labelRings(view, centre) {
  const step = stepM(view), [x, y] = view.pixel(centre);
  for (let ring = 1; ring <= RINGS; ring++) {
    const reach = ring * step / view.metresPerPixel / Math.SQRT2;
    DIAGONALS.some(([right, down]) => label(view, [length(ring * step)], x + right * reach, y + down * reach, 0));
  }
}

/** Joins the points that share a `line`, and gives each piece to `pathFor(point)`. It skips what is too fine to see. */
function trace(view, points, pathFor) {
  let last, lastX, lastY;
  points.forEach((point, at) => {
    const [x, y] = view.pixel(point), isJoined = last?.line === point.line;
    if (isJoined && Math.abs(x - lastX) + Math.abs(y - lastY) < 3 && points[at + 1]?.line === point.line) return;
    const isOutside = Math.max(x, lastX) < 0 || Math.min(x, lastX) > view.width || Math.max(y, lastY) < 0 ||
      Math.min(y, lastY) > view.height;
    if (isJoined && !isOutside) {
      const path = pathFor(point);
      path.moveTo(lastX, lastY);
      path.lineTo(x, y);
    }
    [last, lastX, lastY] = [point, x, y];
  });
}

/** `levelAt(point)` is in dB, or undefined where the transmitter was not heard. A `team` has its colour as the edge. */
export function drawTrack(view, points, levelAt, team) {
  let lowDb = Infinity, highDb = -Infinity;
  for (const point of points) {
    const levelDb = levelAt(point);
    if (levelDb !== undefined) [lowDb, highDb] = [Math.min(lowDb, levelDb), Math.max(highDb, levelDb)];
  }
  const colours = shades(), spanDb = Math.max(highDb - lowDb, LEAST_SPAN_DB) + 0.01;
  const paths = colours.map(() => new Path2D()), unheard = new Path2D();
  trace(view, points, (point) => paths[Math.floor((levelAt(point) - lowDb) / spanDb * colours.length)] ?? unheard);
  stroke(view.pen, unheard, team ? teamColour(team) : colour("soft"), team ? 3 : 1.5);
  if (team) paths.forEach((path, shade) => stroke(view.pen, path, teamColour(team), width(shade) + 5));
  paths.forEach((path, shade) => stroke(view.pen, path, colours[shade], width(shade)));
}

export function drawTrail(view, points) {
  const path = new Path2D();
  trace(view, points, () => path);
  stroke(view.pen, path, colour("paper"), 6);
  stroke(view.pen, path, colour("ink"), 2.5);
}

export function drawWay(view, from, to) {
  stroke(view.pen, new Path2D(`M${view.pixel(from)}L${view.pixel(to)}`), colour("ink"), 2, [2, 7]);
}

/** An arrow along `courseDeg`, or a dot, with a team's number. It is hollow once it is no longer known to be right. */
export function drawSearcher(view, point, courseDeg, { name, number }, isStale) {
  const { pen } = view, [x, y] = view.pixel(point), ink = number ? teamColour(number) : colour("you");
  const isArrow = courseDeg !== null && !number;
  pen.save();
  pen.translate(x, y);
  if (isArrow) pen.rotate(courseDeg * Math.PI / 180);
  const shape = isArrow ? new Path2D("M0-14L11 11L0 5L-11 11Z") : circle(0, 0, number ? 11 : 8);
  const [fill, edge] = isStale ? [colour("paper"), ink] : [ink, colour("paper")];
  stroke(pen, shape, edge, 4);
  pen.fillStyle = fill;
  pen.fill(shape);
  if (number) write(pen, number, 0, 1, edge, fill);
  pen.restore();
  if (name || isStale) label(view, [name ?? "you were here"], x, y, 17, ink);
}

/** The heat map if there is one, and the circle. It has no marker: its middle is no position. */
export function drawEstimate(view, centre, { word, radius_m: radiusM, radius, heat, heat_radii: radii }, name) {
  const { pen } = view, [x, y] = view.pixel(centre), size = radiusM / view.metresPerPixel;
  if (heat) {
    const shades = bytes(heat), side = Math.sqrt(shades.length), image = new ImageData(side, side);
    shades.forEach((shade, at) =>
      image.data.set([200 + shade / 5, 170 - shade / 2, 230 - shade * 0.8, shade * 0.7], 4 * at)
    );
    const tile = Object.assign(element("canvas"), { width: side, height: side });
    tile.getContext("2d").putImageData(image, 0, 0);
    pen.drawImage(tile, x - radii * size, y - radii * size, 2 * radii * size, 2 * radii * size);
  }
  stroke(pen, circle(x, y, size), colour("ink"), 2, [8, 7]);
  const lines = [`${word} ${name}`, `within ${radius}`];
  [y - size, y + size, y].some((edge) => label(view, lines, x, edge, 4, colour("ink")));
}

/** A bearing, with its spread if it has one. */
export function drawBearing(view, from, bearingDeg, spreadDeg, pixels) {
  const [x, y] = view.pixel(from), wedge = new Path2D(`M${x} ${y}`);
  wedge.arc(x, y, pixels, ...[-spreadDeg, spreadDeg].map((offDeg) => (bearingDeg + offDeg - 90) * Math.PI / 180));
  view.pen.fillStyle = `${colour("sweep")}14`;
  view.pen.fill(wedge);
  drawRay(view, from, bearingDeg, pixels);
}

/** From a point along a true bearing. */
export function drawRay(view, from, bearingDeg, pixels, isArrow = false) {
  const { pen } = view;
  pen.save();
  pen.translate(...view.pixel(from));
  pen.rotate(bearingDeg * Math.PI / 180);
  const path = new Path2D(isArrow ? `M0-18V${-pixels}m-7 10l7-10l7 10` : `M0 0V${-pixels}`);
  stroke(pen, path, colour(isArrow ? "you" : "sweep"), isArrow ? 3 : 1.5);
  pen.restore();
}

export function drawLegend(canvas) {
  const [pen, total, height] = brush(canvas), colours = shades();
  colours.forEach((style, shade) => {
    pen.fillStyle = style;
    pen.fillRect(shade * total / colours.length, (height - width(shade)) / 2, total / colours.length, width(shade));
  });
}
