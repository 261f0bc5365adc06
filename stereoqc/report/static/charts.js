// Draws every figure.chart. A figure gets the class "drawn", and the body "charts-drawn" after the last.
(() => {
  "use strict";
  const json = (element) => JSON.parse(element.textContent);
  const datasets = json(document.getElementById("datasets"));
  const config = json(document.getElementById("chart-config"));
  const tip = document.body.appendChild(document.createElement("div"));
  tip.id = "tooltip";
  tip.hidden = true;

  // Vega's own tooltip builds HTML and can load pictures; this one only ever sets text.
  function showTooltip(_handler, event, _item, value) {
    tip.hidden = value == null || value === "";
    if (tip.hidden) return;
    tip.replaceChildren();
    for (const [key, text] of typeof value === "object" ? Object.entries(value) : [["", value]]) {
      tip.appendChild(document.createElement("span")).textContent = key;
      tip.appendChild(document.createElement("bdi")).textContent = text;
    }
    const place = (at, size, room) => Math.max(4, at + 14 + size > room ? at - 14 - size : at + 14);
    tip.style.left = `${place(event.clientX, tip.offsetWidth, innerWidth)}px`;
    tip.style.top = `${place(event.clientY, tip.offsetHeight, innerHeight)}px`;
  }
  addEventListener("touchmove", () => (tip.hidden = true), { passive: true });

  // Copies, because Vega writes into the rows that it is given.
  function datasetsOf(node, found = {}) {
    if (node === null || typeof node !== "object") return found;
    const name = node.data?.name;
    if (Object.hasOwn(datasets, name)) found[name] ??= datasets[name].map((row) => ({ ...row }));
    for (const child of Object.values(node)) datasetsOf(child, found);
    return found;
  }

  async function save(view, name) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([await view.toSVG()], { type: "image/svg+xml" }));
    link.download = `${name}.svg`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  async function draw(figure) {
    const spec = json(figure.querySelector("script"));
    spec.datasets = { ...spec.datasets, ...datasetsOf(spec) };
    const options = { renderer: "svg", mode: "vega-lite", actions: false, tooltip: showTooltip, config };
    const { view } = await vegaEmbed(figure.querySelector(".plot"), spec, options);
    const button = figure.querySelector("button.save");
    button.addEventListener("click", () => save(view, figure.id));
    button.hidden = false;
    figure.classList.add("drawn");
  }

  (async () => {
    for (const figure of document.querySelectorAll("figure.chart")) {
      try {
        await draw(figure);
      } catch (error) {
        figure.querySelector(".plot").textContent = `This chart could not be drawn: ${error.message}`;
        console.error(error);
      }
      await new Promise((resume) => setTimeout(resume)); // lets the reader scroll meanwhile
    }
    document.body.classList.add("charts-drawn");
  })();
})();
