// The table of all videos: sorting, searching, and choosing the videos to compare.
(() => {
  "use strict";
  const table = document.getElementById("all-videos");
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headers = [...table.tHead.rows[0].cells];
  const collator = new Intl.Collator(undefined, { numeric: true });

  function sortBy(header) {
    const numeric = header.classList.contains("number") || header.classList.contains("ranked");
    const before = header.getAttribute("aria-sort");
    const descending = before ? before === "ascending" : numeric;
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const keyed = rows.map((row) => {
      const cell = row.cells[header.cellIndex];
      return [cell.dataset.value ?? cell.textContent, row];
    });
    const order = numeric ? (a, b) => a - b : collator.compare;
    // What is unknown comes last either way.
    keyed.sort(([a], [b]) => (a === "") - (b === "") || (descending ? order(b, a) : order(a, b)));
    body.append(...keyed.map(([, row]) => row));
  }
  for (const header of headers) header.querySelector("button")?.addEventListener("click", () => sortBy(header));

  const search = document.getElementById("search");
  search.addEventListener("input", () => {
    const words = search.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.querySelectorAll(".text")].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    document.getElementById("shown").textContent = rows.filter((row) => !row.hidden).length.toLocaleString("en");
  });

  // The cumulative histograms listen to this input.
  const chosen = document.getElementById("chosen");
  function compare() {
    const ticked = rows.filter((row) => row.querySelector("input").checked);
    const copies = ticked.map((row) => {
      const copy = document.createElement("tr");
      copy.append(...[...row.querySelectorAll(".title, .metric")].map((cell) => cell.cloneNode(true)));
      return copy;
    });
    for (let column = 1; copies.length > 1 && column < copies[0].cells.length; column++) {
      const cells = copies.map((copy) => copy.cells[column]);
      const largest = Math.max(...cells.map((cell) => Number(cell.dataset.value)));
      for (const cell of cells) cell.classList.toggle("largest", largest > 0 && Number(cell.dataset.value) === largest);
    }
    document.getElementById("averages").tBodies[0].replaceChildren(...copies);
    chosen.value = ticked.map((row) => row.dataset.id).join(",");
    chosen.dispatchEvent(new Event("input"));
  }
  body.addEventListener("change", compare);
  addEventListener("pageshow", compare); // going back restores the ticks
  compare();
})();
