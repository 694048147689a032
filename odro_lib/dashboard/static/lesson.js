// The lesson menu, and the card that asks a lesson's question.
import { button, el, select } from "./dom.js";

export class Lessons {
  constructor(stage, send) {
    Object.assign(this, { stage, send });
    const onchange = () => {
      if (this.menu.value) stage.player.playing = true;
      this.choose(this.menu.value);
    };
    this.menu = select([["", "Lesson"]], { class: "odro-button odro-lessons", "aria-label": "Lesson", "data-tool": "lesson", onchange });
    this.card = el("section", { class: "odro-lesson", hidden: true });
    stage.tools.append(this.menu);
    stage.banners.append(this.card);
  }

  choose(name) {
    this.send({ type: "lesson", name });
    if (name) this.stage.player.held = true;
  }

  list(titles) {
    const options = Object.entries(titles).map(([value, title], index) => el("option", { value }, `${index + 1}. ${title}`));
    this.menu.replaceChildren(this.menu.options[0], ...options);
  }

  open(lesson) {
    const { stage } = this;
    stage.lesson = lesson;
    this.menu.value = lesson?.name ?? "";
    this.menu.options[0].textContent = lesson ? "No lesson" : "Lesson";
    this.card.hidden = !lesson;
    this.highlight();
    if (!lesson) return;
    const text = el("p", { "aria-live": "polite" }, lesson.question);
    const flip = button("Show answer", () => {
      const answering = text.classList.toggle("odro-answer");
      text.textContent = answering ? lesson.answer : lesson.question;
      flip.textContent = answering ? "Show question" : "Show answer";
    });
    const move = () => {
      stage.player.playing = true;
      this.send({ type: "change", name: lesson.control, value: lesson.move_to });
    };
    const actions = [button(`Try ${lesson.move_phrase}`, move), flip, button("End lesson", () => this.choose(""))];
    this.card.replaceChildren(el("h2", {}, lesson.title), el("div", {}, actions), text);
    this.card.scrollIntoView({ block: "nearest" });
  }

  /** Mark the control to move, and unfold it. */
  highlight() {
    const { root, lesson } = this.stage;
    const row = lesson && root.querySelector(`.odro-set-${lesson.control}`);
    for (const each of root.querySelectorAll("[data-highlighted]")) {
      if (each === row) continue;
      delete each.dataset.highlighted;
      each.closest(".odro-fold")?.querySelector("details").removeAttribute("open");
    }
    // A control that the previous settings had no use for appears a moment after the lesson does.
    if (!row || row.dataset.highlighted || row.matches(".odro-absent")) return;
    row.dataset.highlighted = "true";
    const fold = row.closest(".odro-fold")?.querySelector("details");
    if (fold) fold.open = true;
    const bar = row.closest(".odro-controls");
    if (bar) bar.scrollTop = fold ? bar.scrollTop + row.getBoundingClientRect().top - bar.getBoundingClientRect().top - bar.clientHeight / 2 : 0;
  }
}
