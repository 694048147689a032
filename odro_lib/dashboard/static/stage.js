// The transport, the panels and the sentence. The live page and the exported replay both draw through this.
import { button, el, setText } from "./dom.js";
import { Legend } from "./legend.js";
import { PANELS, Panel, featuresPicture, panelsOf, toggleButton } from "./panels.js";
import { Player } from "./player.js";
import { sentenceOf } from "./sentence.js";

export class Stage {
  /** `root` is the element with the class "odro", and `parent` the one that takes the stage's parts. */
  constructor(root, parent) {
    this.root = root;
    this.run = null;
    this.lesson = null;
    this.show = new Set();
    this.onPlay = this.onToggle = () => {};
    this.player = new Player(() => this.draw());
    const update = () => this.player.update();
    this.legend = new Legend(update);
    this.panels = Object.keys(PANELS).map((name) => new Panel(name, update));

    this.tools = el("div", { class: "odro-tools" });
    this.banners = el("div", { class: "odro-banners" });
    this.grid = el("div", { class: "odro-grid" }, this.panels.map((panel) => panel.node));
    this.sentence = el("p", { class: "odro-sentence" });
    this.notes = el("p", { class: "odro-notes", tabindex: 0, "aria-label": "Notes on this run" });
    this.more = el("div", { class: "odro-more" }, el("span", {}, "More"), ["time", "decision", "log_time"].map(toggleButton));
    const top = el("div", { class: "odro-above" }, this.legend.node, this.more);
    this.main = el("main", { class: "odro-main" }, this.banners, top, this.grid, el("footer", {}, this.sentence, this.notes));
    this.main.addEventListener("click", ({ target }) => {
      const name = target.closest("[data-toggle]")?.dataset.toggle;
      if (name) this.toggle(name);
    });
    parent.append(this.transport(), this.main);
    this.draw();
  }

  transport() {
    const { player } = this;
    const playOrPause = () => {
      if (player.playing) return player.pause();
      this.onPlay();
      player.play();
    };
    this.playButton = button("Play", playOrPause, { class: "odro-button odro-primary odro-play" });
    this.status = el("span", { class: "odro-status" });
    this.progress = el("span", { class: "odro-progress", role: "status" });
    const oninput = () => player.seek(Number(this.slider.value));
    this.slider = el("input", { type: "range", class: "odro-slider", min: 0, max: 1, value: 0, "aria-label": "Time", oninput });
    const buttons = [this.playButton, button("Step", () => player.seek(player.head + 1)), button("Reset", () => player.seek(0))];
    const timeline = el("div", { class: "odro-timeline" }, this.status, el("div", {}, this.slider, this.progress));
    const title = el("h1", {}, "Online Wasserstein DRO");
    return el("header", { class: "odro-bar" }, title, el("div", { class: "odro-transport" }, buttons), timeline, this.tools);
  }

  /** Put a run on the stage, from its start. */
  setRun(run) {
    const { previous, ...ranges } = this.run?.ranges ?? {};
    if (this.run?.streams === run.streams) run.ranges.previous = { ...previous, ...ranges };
    this.run = run;
    Object.assign(this.player, { head: 0, held: false, steppedAt: performance.now() });
    this.arrived();
  }

  /** Call this after adding to the run. */
  arrived() {
    Object.assign(this.player, { available: this.run.frames.length, total: this.run.times.length });
    this.player.update();
  }

  toggle(name) {
    if (!this.show.delete(name)) this.show.add(name);
    if (["time", "decision"].includes(name)) for (const panel of Object.keys(PANELS)) this.show.delete(`only_${panel}`);
    this.onToggle();
    this.player.update();
  }

  /** All that a figure depends on. `variant` changes when the set of curves does, which lets an axis start afresh. */
  get view() {
    const { run, show, lesson } = this;
    if (!run) return { show, lesson };
    const [methods, comparisons] = [this.legend.methods(run), this.legend.comparisons(run)];
    // A lesson's method goes on top, since another may lie exactly over it.
    methods.sort((one, other) => (other === lesson?.mark_method) - (one === lesson?.mark_method));
    const variant = [methods, ...["certificate", "terms", "log_time"].filter((name) => show.has(name))].join();
    return { run, show, lesson, head: this.player.head, methods, comparisons, variant };
  }

  draw() {
    const { view, run, player } = this;
    setText(this.playButton, player.playing ? "Pause" : "Play");
    for (const each of this.main.querySelectorAll("[data-toggle]")) each.setAttribute("aria-pressed", this.show.has(each.dataset.toggle));
    const { names, enlarged } = panelsOf(view);
    for (const panel of this.panels) panel.arrange(view, names.includes(panel.name));
    this.grid.dataset.panels = names.length;
    this.grid.dataset.layout = enlarged ? "enlarged" : featuresPicture(view) ? "picture" : "even";
    this.grid.classList.toggle("odro-paired", Boolean(run?.paired));
    if (!run) return;
    for (const panel of this.panels) panel.draw(view);
    this.legend.draw(run);
    this.drawTimeline();
    this.sentence.replaceChildren(...sentenceOf(view));
    this.drawNotes();
    if (window.Plotly) this.root.dataset.run = run.id;
    this.onDraw?.();
  }

  drawTimeline() {
    const { run, player, slider } = this;
    const status = `t = ${run.times[player.head]} of ${run.length}`;
    setText(this.status, status);
    this.status.style.minWidth = `${2 * String(run.length).length + 6}ch`;
    Object.assign(slider, { max: player.total - 1, value: player.head });
    slider.setAttribute("aria-valuetext", status);
    slider.style.setProperty("--played", `${(100 * player.head) / (player.total - 1)}%`);
    slider.style.setProperty("--computed", `${(100 * (player.available - 1)) / (player.total - 1)}%`);
  }

  drawNotes() {
    const { warnings, subject, boundNotes } = this.run;
    const notes = [subject, ...this.run.notes, ...(this.show.has("terms") ? boundNotes : [])];
    const text = [...warnings, ...notes].join(" ");
    if (text === this.notes.title) return;
    this.notes.title = text;
    this.notes.replaceChildren(...warnings.map((warning) => el("strong", {}, `${warning} `)), notes.join(" "));
  }

  close() {
    this.player.close();
    for (const panel of this.panels) panel.plot.close();
  }
}
