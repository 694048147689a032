// The table of panels: each has a title, a key to its line styles, and display toggles.
import { DASHES, confidenceFigure, cumulativeFigure, objectiveFigure, regretFigure, timeFigure } from "./curves.js";
import { el, setText } from "./dom.js";
import { besideFigure, clustersFigure, decisionFigure } from "./picture.js";
import { Plot } from "./plot.js";

const TOGGLES = {
  adversary: ["Adversary", "Arrows show where the worst case moves the mass."],
  balls: ["Balls", "A ball of the current radius around each atom, in the chosen norm."],
  certificate: ["Certificate", "An upper bound on the full-data worst case, computed without keeping the data."],
  terms: ["Terms", "Each term of the paper's bound as a curve of its own."],
  time: ["Time", "Panels for the time per solve and the cumulative time."],
  decision: ["Decision", "A panel for the decision itself."],
  log_time: ["Log t", "A logarithmic time axis, which opens up the first steps."],
};
const DECISIONS = { portfolio: "weight of each asset", svm: "weight of each feature", newsvendor: "order for each item" };

const certificateKey = (view) => (view.show.has("certificate") ? [[DASHES.mixed, "certificate"]] : []);
const pictureTitle = (run, other) => (run && other && run.contrast([other])) || "Clusters";

export const PANELS = {
  clusters: {
    title: ({ run }) => pictureTitle(run, run?.beside),
    key: ({ show }) => [[null, show.has("adversary") ? "arrows: where the adversary moves mass" : "the stream, and its atoms sized by weight"]],
    toggles: ["adversary", "balls"],
    figure: clustersFigure,
  },
  beside: {
    title: ({ run }) => pictureTitle(run?.beside, run),
    key: () => [[null, "the same stream"]],
    when: (view) => view.run?.paired,
    figure: besideFigure,
  },
  objective: {
    title: () => "Objective",
    key: (view) => [[DASHES.solid, "out-of-sample"], [DASHES.dashed, "in-sample"], [DASHES.dotted, "optimum"], ...certificateKey(view)],
    toggles: ["certificate"],
    figure: objectiveFigure,
  },
  confidence: {
    title: () => "Empirical confidence",
    key: (view) => [[DASHES.solid, "how often in-sample ≥ out-of-sample"], ...certificateKey(view)],
    when: (view) => !featuresPicture(view),
    figure: confidenceFigure,
  },
  regret: {
    title: () => "Regret and its bound",
    key: () => [[DASHES.solid, "regret"], [DASHES.dotted, "this run's bound"], [DASHES.dashed, "paper's bound"]],
    toggles: ["terms"],
    figure: regretFigure,
  },
  time: {
    title: () => "Time per solve",
    key: () => [[null, "median seconds, clustering included"]],
    when: (view) => view.show.has("time"),
    figure: timeFigure,
  },
  cumulative: {
    title: () => "Cumulative time",
    key: () => [[null, "seconds, for one repetition"]],
    when: (view) => view.show.has("time"),
    figure: cumulativeFigure,
  },
  decision: {
    title: () => "Decision",
    key: ({ run }) => [[null, `${DECISIONS[run?.settings.problem] ?? "each variable"}, in the first repetition`]],
    when: (view) => view.show.has("decision"),
    figure: decisionFigure,
  },
};

/** A lesson about the picture gives it the full height, unless more panels are asked for. */
export function featuresPicture({ lesson, show }) {
  return lesson?.panel === "clusters" && !show.has("time") && !show.has("decision");
}

/** The panels to show: all that are switched on, or only the enlarged one. The two pictures of a pair stay together. */
export function panelsOf(view) {
  const names = Object.keys(PANELS).filter((name) => !PANELS[name].when || PANELS[name].when(view));
  const enlarged = names.filter((name) => view.show.has(`only_${name === "beside" ? "clusters" : name}`));
  return { names: enlarged.length ? enlarged : names, enlarged: enlarged.length > 0 };
}

function enlargeButton(name, title) {
  const attributes = { type: "button", class: "odro-toggle odro-enlarge", "data-toggle": `only_${name}`, "aria-pressed": "false" };
  const node = el("button", { ...attributes, "aria-label": `Enlarge ${title}`, title: "Show this panel alone, or all of them again" });
  node.innerHTML = '<svg viewBox="0 0 12 12"><path d="M7 1h4v4M11 1L7.2 4.8M5 11H1V7M1 11l3.8-3.8"/></svg><span>Show all</span>';
  return node;
}

/** A button that switches a display on and off. The stage listens for it, and keeps `aria-pressed` true to the state. */
export function toggleButton(name) {
  const [label, title] = TOGGLES[name];
  return el("button", { type: "button", class: "odro-toggle", "data-toggle": name, "aria-pressed": "false", title }, label);
}

export class Panel {
  constructor(name, onResize) {
    this.name = name;
    this.spec = PANELS[name];
    this.heading = el("h3");
    this.key = el("p", { class: "odro-key" });
    this.plot = new Plot(this.spec.title({}), onResize);
    const toggles = el("div", { class: "odro-toggles" }, (this.spec.toggles ?? []).map(toggleButton));
    if (name !== "beside") toggles.append(enlargeButton(name, this.spec.title({})));
    this.node = el("section", { class: "odro-panel", "data-panel": name }, el("header", {}, this.heading, this.key, toggles), this.plot.node);
  }

  /** Everything but the plot, which waits until the grid has its sizes. */
  arrange(view, shown) {
    this.node.hidden = !shown;
    this.node.classList.toggle("odro-watched", view.lesson?.panel === this.name);
    setText(this.heading, this.spec.title(view));
    const entries = this.spec.key(view);
    if (String(entries) !== this.keyText) this.key.replaceChildren(...entries.map(keyEntry));
    this.keyText = String(entries);
  }

  draw(view) {
    if (view.run && !this.node.hidden) this.plot.draw((size) => this.spec.figure(view, size));
  }
}

function keyEntry([dash, text]) {
  if (!dash) return el("span", {}, text);
  const sample = el("i", { "aria-hidden": "true" });
  const pattern = dash === DASHES.solid ? "none" : dash;
  sample.innerHTML = `<svg viewBox="0 0 20 4"><path d="M0 2H20" stroke-dasharray="${pattern}"/></svg>`;
  return el("span", {}, sample, text);
}
