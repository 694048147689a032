// A lesson's note on a plot, placed where it hides the least.
import { INK } from "./axes.js";

const LINE_HEIGHT = 1.3;
const LETTER_WIDTH = 0.52; // both in units of the font

/** A position along an axis, from 0 to 1. */
export function shareOf(axis, value) {
  return (onAxis(axis, value) - axis.range[0]) / (axis.range[1] - axis.range[0]);
}

function onAxis(axis, value) {
  return axis.type === "log" ? Math.log10(value) : value;
}

/** A note with an arrow to `target`. It lies close to `near` and clear of `obstacles`. All are [x, y] in the data's units. */
export function markNote(text, size, layout, target, obstacles, near = target) {
  const { xaxis, yaxis, margin } = layout;
  const area = [layout.width - margin.l - margin.r, layout.height - margin.t - margin.b];
  const pixel = ([x, y]) => [area[0] * shareOf(xaxis, x), area[1] * (1 - shareOf(yaxis, y))];
  const lines = wrapped(text, Math.max(14, Math.floor(area[0] / size.font / 0.8)));
  const half = [LETTER_WIDTH * Math.max(...lines.map((line) => line.length)), LINE_HEIGHT * lines.length].map((em) => (em * size.font) / 2 + 6);
  const tip = pixel(target);
  const centre = clearestPlace(area, half, pixel(near), obstacles.map(pixel), size.font);
  return {
    name: "mark",
    text: lines.join("<br>"),
    font: { color: INK, size: size.font },
    bgcolor: "rgba(255,246,214,0.94)",
    bordercolor: "#d9a400",
    borderpad: 3,
    ...{ showarrow: true, arrowcolor: "#a87f00", arrowwidth: 2, arrowhead: 2, standoff: 4 },
    ...{ x: onAxis(xaxis, target[0]), y: onAxis(yaxis, target[1]), xanchor: "center", yanchor: "middle" },
    ...{ ax: Math.round(centre[0] - tip[0]), ay: Math.round(centre[1] - tip[1]) },
  };
}

/** The centre, on a grid, of the box that covers the fewest obstacles, and then lies nearest to the arrow's tip. */
function clearestPlace(area, half, tip, obstacles, font) {
  const along = (axis, count) => Array.from({ length: count + 1 }, (_, step) => half[axis] + ((area[axis] - 2 * half[axis]) * step) / count);
  const cost = (centre) => {
    const gap = Math.hypot(...tip.map((at, axis) => Math.max(Math.abs(at - centre[axis]) - half[axis], 0))) / font;
    const covered = obstacles.filter(([x, y]) => Math.abs(x - centre[0]) < half[0] && Math.abs(y - centre[1]) < half[1]);
    return covered.length + (gap < 1.2 ? 1000 : 0.5 * gap); // an arrow needs some length to be seen
  };
  const places = along(0, 8).flatMap((x) => along(1, 14).map((y) => [x, y]));
  const costs = places.map(cost);
  return places[costs.indexOf(Math.min(...costs))];
}

function wrapped(text, width) {
  const even = Math.min(width, text.length / Math.ceil(text.length / width) + 5);
  return text.match(new RegExp(`\\S.{0,${Math.floor(even) - 1}}(?= |$)`, "g"));
}
