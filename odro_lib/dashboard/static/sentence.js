// One sentence on what the run shows at the play head.
import { boundedMethods, isCompressed, termsAt } from "./curves.js";
import { el, figures, percent } from "./dom.js";

/** Text and <b> elements. Whatever is not computed yet is left out. */
export function sentenceOf(view) {
  const { run, head, show } = view;
  const at = (method, name) => run.at(method, name, head);
  const { lead } = run;
  if (at(lead, "in_sample") === null || at(lead, "out_of_sample") === null) return [];
  const bold = (text) => el("b", {}, text);
  const parts = [run.methods[lead], " promises an in-sample loss of ", bold(figures(at(lead, "in_sample")))];
  parts.push(" and delivers ", bold(figures(at(lead, "out_of_sample"))), " out of sample");
  if (at(lead, "accuracy") !== null) parts.push(", with ", bold(`${(100 * at(lead, "accuracy")).toFixed(1)}%`), " accuracy");

  const kept = (method, name = "confidence") => Math.round(at(method, name) * run.repetitions);
  if (run.repetitions === 1) parts.push(", so the promise is ", bold(kept(lead) ? "kept" : "broken"));
  else {
    parts.push("; the promise holds in ", bold(`${kept(lead)} of ${run.repetitions}`), " repetitions");
    const asides = [];
    if (show.has("certificate") && at(lead, "certified") !== null) asides.push(`its certificate in ${kept(lead, "certified")}`);
    if (lead !== "saa" && at("saa", "confidence") !== null) asides.push(`SAA's\u00a0in\u00a0${kept("saa")}`);
    if (asides.length) parts.push(` (${asides.join(", ")})`);
  }

  const regret = at(lead, "regret");
  if (regret !== null && isCompressed(lead)) {
    parts.push(", and the average regret is ", bold(figures(regret, 2)));
    const other = rivalOf(run, head);
    const bounded = boundedMethods(view).at(-1);
    const [largest] = termsAt(run, bounded, head);
    if (show.has("terms") && largest && at(bounded, "bound") !== null) {
      const [share, whose] = [percent(largest[1] / at(bounded, "bound")), bounded === "compressed" ? "paper's" : "subgradient"];
      parts.push(`, with ${share} of the ${whose} bound from “${run.terms[largest[0]]}”`);
    } else if (other) parts.push(", against ", bold(figures(other.regret, 2)), ` with ${other.name}`);
    else if (at(lead, "run_bound") !== null) parts.push(`, under a bound of ${figures(at(lead, "run_bound"), 2)}`);
  }
  if (at(lead, "gap") > 0) parts.push("; the time limit left a gap of up to ", bold(figures(at(lead, "gap"), 2)));
  const invitation = head === 0 ? [" ", el("b", { class: "odro-invitation" }, `Press Play to stream ${run.length} more points.`)] : [];
  return [...parts, ".", ...invitation];
}

/** The run beside this one, or else the subgradient method, if its regret is known. */
function rivalOf(run, head) {
  const { beside } = run;
  const rival = beside
    ? { name: beside.contrast([run]), regret: beside.at(beside.lead, "regret", head) }
    : { name: run.lead === "compressed" && "subgradient steps", regret: run.at("compressed_subgradient", "regret", head) };
  return rival.name && rival.regret !== null ? rival : null;
}
