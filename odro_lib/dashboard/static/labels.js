// ipywidgets gives its sliders and toggle buttons no names or states that a screen reader could use. This adds them.

/** Label the controls under `root` now and whenever they change. Returns a function that stops it. */
export function watchControls(root, onChange) {
  const label = () => {
    for (const row of root.querySelectorAll(".odro-setting")) labelRow(row);
    onChange();
  };
  const observer = new MutationObserver(label);
  let timer = null;
  const watch = () => {
    const controls = root.querySelector(".odro-controls");
    if (controls) observer.observe(controls, { subtree: true, childList: true, attributeFilter: ["class", "aria-valuenow"] });
    else timer = setTimeout(watch, 50);
    label();
  };
  watch();
  return () => {
    clearTimeout(timer);
    observer.disconnect();
  };
}

function labelRow(row) {
  const [name, help] = [".odro-name", ".odro-help"].map((part) => row.querySelector(part)?.textContent);
  if (!name) return;
  const [slider, box] = [row.querySelector(".noUi-handle"), row.querySelector("input[type=text]")];
  const buttons = row.querySelectorAll(".widget-toggle-button");
  const isGroup = buttons.length || row.matches(".odro-kind-choices");
  if (isGroup) row.setAttribute("role", "group");
  for (const control of isGroup ? [row] : row.querySelectorAll("input, select, .noUi-handle")) {
    control.setAttribute("aria-label", slider && control === slider ? `${name} slider` : name);
    control.setAttribute("aria-description", help);
  }
  for (const each of buttons) each.setAttribute("aria-pressed", each.classList.contains("mod-active"));
  // The radius slider counts rungs of a ladder, and the box holds the number that they stand for.
  if (slider && box && row.matches(".odro-set-radius")) slider.setAttribute("aria-valuetext", box.value);
}
