// Names the area under the pointer or finger, and opens every part for printing.
for (const map of document.querySelectorAll(".map")) {
  const line = map.querySelector("output");
  const areas = [...map.querySelectorAll("use:has(title)")];
  let chosen = -1;
  const choose = (index) => {
    areas[chosen]?.classList.remove("chosen");
    chosen = index;
    areas[chosen]?.classList.add("chosen");
    line.textContent = areas[chosen]?.textContent ?? "";
  };
  map.addEventListener("pointerover", (event) => choose(areas.indexOf(event.target)));
  map.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (step) choose((Math.max(chosen, -step) + step + areas.length) % areas.length);
  });
}

let closed = [];
window.addEventListener("beforeprint", () => {
  closed = [...document.querySelectorAll("main details:not([open])")];
  for (const part of closed) part.open = true;
});
window.addEventListener("afterprint", () => {
  for (const part of closed) part.open = false;
});
