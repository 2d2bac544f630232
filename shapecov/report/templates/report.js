const NUMBER = /-?\d*\.?\d+/g;

for (const controls of document.querySelectorAll(".controls")) {
  const card = controls.closest(".card");
  const slider = controls.querySelector("input");
  controls.addEventListener("input", () => {
    const amount = Number(slider ? slider.value : controls.dataset.amount);
    const magnify = Number(controls.querySelector("select").value);
    // A shape is linear in its score, and so is every number of its path.
    const share = (amount * magnify) / FAR;
    for (const path of card.querySelectorAll("[data-far]")) {
      const far = path.dataset.far.match(NUMBER).values();
      const between = (still) => (still * (1 - share) + far.next().value * share).toFixed(1);
      path.setAttribute("d", path.dataset.still.replace(NUMBER, between));
    }
    card.classList.toggle("negative", amount < 0);
    card.dispatchEvent(new CustomEvent("move", { detail: { amount, magnify } }));
    if (!slider) return;
    const sign = amount < 0 ? "\u2212" : amount > 0 ? "+" : "";
    controls.querySelector("output").textContent = slider.dataset.unit
      ? `${sign}${Math.abs(amount).toFixed(1)} ${slider.dataset.unit}`
      : `${Math.round(100 * amount)}%`;
  });
}

// Text keeps its size on the screen, however large its picture is.
const lettering = new ResizeObserver((changes) => {
  for (const { target, contentRect } of changes) {
    const sketch = target.querySelector(".sketch");
    if (contentRect.width) sketch.style.setProperty("--pixel", `${1 / sketch.getScreenCTM().a}px`);
  }
});

for (const card of document.querySelectorAll(".card")) {
  const toggle = () => {
    const label = card.classList.toggle("enlarged") ? "Shrink" : "Enlarge";
    Object.assign(card.querySelector("button"), { title: label, ariaLabel: label });
    card.scrollIntoView({ block: "nearest" });
  };
  for (const handle of card.querySelectorAll("button, .sketch")) handle.addEventListener("click", toggle);
  if (card.querySelector(".sketch")) lettering.observe(card);
}

document.getElementById("find").addEventListener("input", (event) => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const row of document.querySelectorAll("#specimens tbody tr")) {
    row.hidden = !row.querySelector("span").textContent.toLowerCase().includes(wanted);
  }
});

// Not every browser unfolds a gallery for a link into it, or for printing.
document.getElementById("specimens").addEventListener("click", (event) => {
  if (event.target.hash) document.querySelector(event.target.hash).closest("details")?.setAttribute("open", "");
});
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
