"use strict";
const NUMBER = /-?\d*\.?\d+/g;

// A shape is linear in its score, so every number of a path lies between its values at the slider's ends.
for (const figure of document.querySelectorAll(".mode")) {
  const slider = figure.querySelector("input");
  slider.addEventListener("input", () => {
    const spreads = slider.valueAsNumber;
    const share = (spreads - slider.min) / (slider.max - slider.min);
    for (const path of figure.querySelectorAll("[data-low]")) {
      const high = path.dataset.high.match(NUMBER).values();
      const between = (low) => (low * (1 - share) + high.next().value * share).toFixed(1);
      path.setAttribute("d", path.dataset.low.replace(NUMBER, between));
    }
    figure.classList.toggle("negative", spreads < 0);
    const sign = spreads < 0 ? "\u2212" : spreads > 0 ? "+" : "";
    figure.querySelector("output").textContent = `${sign}${Math.abs(spreads).toFixed(1)} spreads`;
  });
}

for (const figure of document.querySelectorAll(".specimen")) {
  const toggle = () => {
    figure.classList.toggle("enlarged");
    figure.scrollIntoView({ block: "nearest" });
  };
  figure.querySelector(".views").addEventListener("click", toggle);
  figure.addEventListener("keydown", (event) => event.key === "Enter" && toggle());
}

document.getElementById("find").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const row of document.querySelectorAll("#specimens tbody tr")) {
    row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
  }
});

// Not every browser unfolds a gallery for a link into it, or for printing.
document.getElementById("specimens").addEventListener("click", (event) => {
  if (event.target.hash) document.querySelector(event.target.hash).closest("details")?.setAttribute("open", "");
});
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
