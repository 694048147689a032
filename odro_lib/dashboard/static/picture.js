// The figures of one moment: the clusters, and the decision.
import { INK, baseLayout, extent, faded, padded, placeholder, steady } from "./axes.js";
import { figures, percent, plain, shorten } from "./dom.js";
import { markNote } from "./marks.js";

// Cool and warm colours alternate, so that labelled data can give one kind to each label.
const COOL = ["#3f6fb5", "#3fa7a0", "#7a68b8", "#5aa9d6", "#2f7f6f", "#8f9bd9", "#27508a", "#6cb98a", "#5d7f99"];
const WARM = ["#e08a2e", "#c8553d", "#c9a227", "#cf6f9b", "#9c6644", "#ee9a7a", "#a23b5a", "#a3a03a", "#d9b382"];
const UNASSIGNED = "#8d99a6";
const ADVERSARY = "#c1121f";

export function clustersFigure(view, size) {
  return pictureOf(view.run, view, size, view.lesson?.panel === "clusters" ? view.lesson.mark : null);
}

export function besideFigure(view, size) {
  return pictureOf(view.run.beside ?? { ...view.run, frames: [] }, view, size, null);
}

function pictureOf(run, view, size, mark) {
  const { scene } = run;
  const frame = run.frames[view.head];
  const layout = planeLayout(run, size);
  const data = [];
  if (scene.box) layout.shapes.push(boxShape(scene.box));
  if (frame?.line) data.push(...lineTraces(frame.line, layout));
  if (frame?.atoms) {
    const radius = run.at(run.lead, "radius", view.head);
    if (view.show.has("balls") && radius) data.push(ballsTrace(frame.atoms, scene.ball, radius));
    data.push(atomsTrace(frame.atoms, view.show.has("balls") ? 0.6 * size.font : size.font));
    if (view.show.has("adversary") && frame.moves) data.push(...movesTraces(frame, layout, size));
  }
  if (!frame) layout.annotations.push(placeholder("Computing…"));
  if (mark && frame?.atoms) layout.annotations.push(pictureMark(mark, run, frame, layout, size));
  if (!data.length) data.push({ type: "scatter", x: [], y: [] });
  return { data, layout, dots: dotsOf(run, frame, run.times[view.head], size) };
}

/** The note points at the mass that the adversary spends most on, which lies in the tail of the loss. */
function pictureMark(text, { scene }, { atoms, moves }, layout, size) {
  const atom = moves?.origins[0] ?? 0;
  const stride = Math.ceil(scene.x.length / 400);
  const stream = scene.x.flatMap((x, index) => (index % stride ? [] : [[x, scene.y[index]]]));
  const [low, high] = layout.yaxis.range;
  const side = [layout.xaxis.range[0], low + 0.35 * (high - low)]; // the box stays put while its arrow follows the atom
  return { ...markNote(text, size, layout, [atoms.x[atom], atoms.y[atom]], stream, side), standoff: 0.8 * size.font, arrowwidth: 1.2 };
}

/** Ranges that hold nearly all of the stream. In the data's own plane a unit is as long on one axis as on the other. */
function planeLayout(run, size) {
  const { scene } = run;
  const flat = run.columns.length === 1;
  const title = (text) => ({ text: plain(shorten(text, 40)), standoff: 4, font: { size: 0.92 * size.font } });
  const [xName, yName] = scene.exact ? scene.axes : ["Principal component 1", "Component 2"];
  const yaxis = flat ? { visible: false } : { title: title(yName) };
  const layout = baseLayout(size, { title: title(xName) }, yaxis, { l: flat ? 1.5 : 4.6, b: 3.1 });
  scene.bulk ??= [scene.x, scene.y].map((values) => padded(bulk(values), 0.1));
  let [xRange, yRange] = scene.bulk;
  const pixels = [size.width - layout.margin.l - layout.margin.r, size.height - layout.margin.t - layout.margin.b];
  const perPixel = scene.bulk.map(([low, high], axis) => (high - low) / pixels[axis]);
  if (flat) yRange = [-1, 1];
  else if (scene.exact && Math.max(...perPixel) < 8 * Math.min(...perPixel)) {
    const around = ([low, high], axis) => [-1, 1].map((side) => (low + high + side * Math.max(...perPixel) * pixels[axis]) / 2);
    [xRange, yRange] = scene.bulk.map(around);
  }
  Object.assign(layout.xaxis, { range: xRange, nticks: Math.max(layout.xaxis.nticks, 6) });
  Object.assign(layout.yaxis, { range: yRange });
  return { ...layout, hovermode: "closest" };
}

function bulk(values) {
  const sorted = values.toSorted((one, other) => one - other);
  const outliers = Math.floor(sorted.length / 500);
  return [sorted[outliers], sorted.at(-1 - outliers)];
}

function clusterColour(index, label) {
  if (label) return (label < 0 ? COOL : WARM)[index % COOL.length];
  return (index % 2 ? WARM : COOL)[index >> 1];
}

/** The points that have arrived. There are thousands, so the panel paints them on a canvas beneath the plot. */
function dotsOf(run, frame, time, size) {
  const { scene } = run;
  const count = scene.arrivals.findLastIndex((arrival) => arrival <= time) + 1;
  const x = scene.x.slice(0, count);
  const spread = (_, index) => 1.4 * (((index * 0.618034) % 1) - 0.5); // points on a line would hide each other
  const colours = x.map((_, index) => {
    const label = scene.labels?.[index];
    if (index < frame?.points?.length) return clusterColour(frame.points.charCodeAt(index) - 97, label);
    return label ? clusterColour(0, label) : UNASSIGNED;
  });
  const y = run.columns.length === 1 ? x.map(spread) : scene.y.slice(0, count);
  return { x, y, colours, radius: size.font * (scene.x.length > 600 ? 0.16 : 0.21), opacity: 0.5 };
}

function markerSize(weight, count, scale) {
  return scale * Math.max(0.35, Math.min(3.4, Math.sqrt(10 * count)) * Math.sqrt(weight) * (count > 4 ? 1.15 : 0.8));
}

function atomsTrace(atoms, scale) {
  const labelText = (index) => (atoms.labels ? `, label ${atoms.labels[index] > 0 ? "+1" : "−1"}` : "");
  return {
    type: "scatter",
    mode: "markers",
    meta: "atoms",
    name: "Atoms",
    x: atoms.x,
    y: atoms.y,
    text: atoms.weights.map((weight, index) => `An atom with ${percent(weight)} of the mass${labelText(index)}`),
    hoverinfo: "text",
    marker: {
      size: atoms.weights.map((weight) => markerSize(weight, atoms.x.length, scale)),
      color: atoms.colours.map((colour, index) => clusterColour(colour, atoms.labels?.[index])),
      symbol: atoms.labels?.map((label) => (label < 0 ? "square" : "circle")) ?? "circle",
      line: { color: INK, width: 1.3 },
      opacity: 0.95,
    },
  };
}

function ballsTrace(atoms, ball, radius) {
  const around = (centres, outline) => centres.flatMap((centre) => [...outline, outline[0]].map((step) => centre + radius * step).concat(null));
  const look = { line: { color: faded(INK, 0.7), width: 1.2, simplify: false }, fill: "toself", fillcolor: faded(INK, 0.05) };
  const [x, y] = [around(atoms.x, ball.x), around(atoms.y, ball.y)];
  return { type: "scatter", mode: "lines", meta: "balls", name: "Norm balls", x, y, ...look, hoverinfo: "skip" };
}

/** An arrow for each move. One that would leave the frame stops at its edge, with an open head. */
function movesTraces({ atoms, moves }, layout, size) {
  const [x, y, heads] = [[], [], { x: [], y: [], size: [], symbol: [], text: [] }];
  const ranges = [padded(layout.xaxis.range, -0.015), padded(layout.yaxis.range, -0.03)];
  moves.origins.forEach((origin, index) => {
    const start = [atoms.x[origin], atoms.y[origin]];
    const step = [moves.x[index] - start[0], moves.y[index] - start[1]];
    const room = step.map((along, axis) => (along ? (ranges[axis][along > 0 ? 1 : 0] - start[axis]) / along : 1));
    const share = Math.max(Math.min(1, ...room), 0);
    const end = start.map((from, axis) => from + share * step[axis]);
    x.push(start[0], end[0], null);
    y.push(start[1], end[1], null);
    heads.x.push(start[0], end[0]);
    heads.y.push(start[1], end[1]);
    heads.size.push(0, size.font);
    heads.symbol.push("arrow", share < 1 ? "arrow-open" : "arrow");
    const text = `${percent(moves.weights[index])} of the mass moves by ${figures(moves.lengths[index])}`;
    heads.text.push(text, share < 1 ? `${text}, out of the frame` : text);
  });
  const marker = { color: ADVERSARY, size: heads.size, symbol: heads.symbol, angleref: "previous", opacity: 1 };
  const line = { color: ADVERSARY, width: size.font / 5.5 };
  return [
    { type: "scatter", mode: "lines", meta: "moves", name: "Adversary's moves", x, y, line, hoverinfo: "skip" },
    { type: "scatter", mode: "markers", meta: "moves.heads", x: heads.x, y: heads.y, marker, text: heads.text, hoverinfo: "text" },
  ];
}

/** The classifier's boundary w·u + b = 0, and its margins at ±1. */
function lineTraces([wx, wy, intercept], { xaxis, yaxis }) {
  if (!wx && !wy) return [];
  const level = (value) =>
    Math.abs(wy) > Math.abs(wx)
      ? { x: xaxis.range, y: xaxis.range.map((x) => (value - intercept - wx * x) / wy) }
      : { y: yaxis.range, x: yaxis.range.map((y) => (value - intercept - wy * y) / wx) };
  const trace = (value, meta, line) => ({ type: "scatter", mode: "lines", meta, ...level(value), line, hoverinfo: "skip" });
  const margin = { color: faded(INK, 0.6), width: 1.2, dash: "5px,4px" };
  return [trace(-1, "margin", margin), trace(1, "margin", margin), trace(0, "boundary", { color: INK, width: 2.2 })];
}

function boxShape([[x0, y0], [x1, y1]]) {
  return { type: "rect", x0, y0, x1, y1, line: { color: faded(INK, 0.5), width: 1 } };
}

export function decisionFigure(view, size) {
  const { run, head } = view;
  const known = view.methods.filter((method) => run.decisions[method]?.[head]);
  const count = run.decisions[run.lead]?.[0]?.length ?? 0;
  const names = count === run.columns.length ? run.columns : Array.from({ length: count }, (_, index) => `x${index + 1}`);
  const data = known.map((method) => ({
    type: "bar",
    meta: `${method}.decision`,
    name: run.methods[method],
    x: names.map((_, index) => index + 1),
    y: run.decisions[method][head],
    customdata: names.map(plain),
    marker: { color: run.colours[method] },
    hovertemplate: "%{customdata}: %{y:.3~g}",
  }));
  const needed = extent([[0], ...view.methods.flatMap((method) => (run.decisions[method] ?? []).filter(Boolean))]);
  const range = steady(run.ranges, "decision", needed, (span) => padded(span, 0.05).map((end, side) => (span[side] ? end : 0)));
  const letters = Math.floor((size.width - 6 * size.font) / count / (0.62 * size.font));
  const numbered = names.every((name, index) => name.endsWith(` ${index + 1}`)) && letters < names.at(-1)?.length;
  const xaxis = { range: [0.4, count + 0.6], showgrid: false, tickangle: 0 };
  if (letters >= 2) {
    xaxis.tickvals = names.map((_, index) => index + 1);
    xaxis.ticktext = names.map((name, index) => (numbered || letters < 4 ? String(index + 1) : plain(shorten(name, letters))));
  }
  const layout = baseLayout(size, xaxis, { range, zeroline: true, zerolinecolor: "#b7c1cc" });
  Object.assign(layout, { barmode: "group", bargap: 0.25, hovermode: "x unified" });
  return { data, layout };
}
