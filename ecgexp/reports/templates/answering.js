// A key presses the button or link that names it, and a click on a drawing goes to that place.
let leaving = false;
addEventListener("pageshow", () => { leaving = false; });
addEventListener("submit", event => {
  if (leaving) event.preventDefault();
  leaving = true;
});

addEventListener("keydown", event => {
  if (event.target.matches("input, select")) {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  const key = /^Digit/.test(event.code) && event.shiftKey ? event.code.slice(5) : event.key.toLowerCase();
  const held = (event.ctrlKey || event.metaKey ? "ctrl+" : "") + (event.altKey ? "alt+" : "");
  const named = name => document.querySelector(`[data-key~="${CSS.escape(held + name)}"]`);
  // Some keyboards need Shift for a sign such as "/".
  const sign = /^[^\p{L}\p{N}]$/u.test(event.key) && named(event.key);
  const target = sign || named((event.shiftKey ? "shift+" : "") + key);
  if (!target) return;
  event.preventDefault();
  // A key that is held down must not answer a question that has not been seen.
  if (event.repeat && target.matches("button")) return;
  target.focus();
  if (target.matches("input")) target.select();
  else if (!target.matches("select")) target.click();
});

for (const area of document.querySelectorAll("[data-samples]")) {
  area.addEventListener("click", event => {
    const svg = event.target.closest("svg");
    if (!svg || event.target.closest("a")) return;
    const { x } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const { start, samples, width } = area.dataset;
    location.href = `${document.body.dataset.link}&at=${Math.max(0, Math.round(+start + x / width * samples))}`;
  });
}
