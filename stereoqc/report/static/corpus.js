// The table of all videos: sorting, searching, choosing the videos to compare, and coming back to all that.
(() => {
  "use strict";
  const table = document.getElementById("all-videos");
  const frame = table.parentElement;
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headers = [...table.tHead.rows[0].cells];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const box = (row) => row.querySelector("input");
  const isNumeric = (header) => header.matches(".number, .ranked");

  function sortBy(header, descending) {
    for (const other of headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const keyed = rows.map((row) => {
      const cell = row.cells[header.cellIndex];
      return [cell.dataset.value ?? cell.textContent, row];
    });
    const order = isNumeric(header) ? (a, b) => a - b : collator.compare;
    // What is unknown comes last either way.
    keyed.sort(([a], [b]) => (a === "") - (b === "") || (descending ? order(b, a) : order(a, b)));
    body.append(...keyed.map(([, row]) => row));
  }
  for (const header of headers) {
    header.querySelector("button")?.addEventListener("click", () => {
      const before = header.getAttribute("aria-sort");
      sortBy(header, before ? before === "ascending" : isNumeric(header));
    });
  }

  // Unicode does not split these letters into a plain one and an accent.
  const PLAIN = { ø: "o", ł: "l", đ: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe" };
  const plain = (text) =>
    text.normalize("NFKD").toLowerCase().replace(/[\u0300-\u036f]/g, "").replace(/[øłđıßæœ]/g, (it) => PLAIN[it]);
  const search = document.getElementById("search");
  const clear = document.getElementById("clear-search");
  let texts;
  function filter() {
    texts ??= rows.map((row) => plain([...row.querySelectorAll(".text")].map((cell) => cell.textContent).join(" ")));
    const words = plain(search.value).split(/\s+/);
    rows.forEach((row, place) => (row.hidden = !words.every((word) => texts[place].includes(word))));
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById("shown").textContent = shown.toLocaleString("en");
    document.getElementById("no-match").hidden = shown > 0;
    clear.hidden = !search.value;
  }
  function clearSearch() {
    search.value = "";
    filter();
    search.focus();
  }
  search.addEventListener("input", filter);
  search.addEventListener("keydown", (event) => event.key === "Escape" && clearSearch());
  clear.addEventListener("click", clearSearch);

  // The cumulative histograms listen to this input.
  const chosen = document.getElementById("chosen");
  function compare() {
    const ticked = rows.filter((row) => box(row).checked);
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

  // The heading and the titles stay in place, so what gets the focus must be scrolled clear of them.
  function keepClear() {
    frame.style.scrollPaddingTop = `${table.tHead.offsetHeight + 8}px`;
    frame.style.setProperty("--pinned", `${headers[0].offsetWidth + headers[1].offsetWidth}px`);
  }
  new ResizeObserver(keepClear).observe(table.tHead);

  // A browser restores ticks by their place, which sorting changes, and scrolls before the charts have their
  // height. So the page keeps its own state, for as long as the tab is open.
  const key = `stereoqc ${location.pathname} ${table.dataset.written}`;
  function remember() {
    const sorted = headers.find((header) => header.hasAttribute("aria-sort"));
    const section = [...document.querySelectorAll("section")].findLast((it) => it.getBoundingClientRect().top < innerHeight);
    const state = {
      ticked: chosen.value.split(","),
      sort: [sorted.cellIndex, sorted.getAttribute("aria-sort") === "descending"],
      search: search.value,
      table: [frame.scrollLeft, frame.scrollTop],
      page: section && [section.id, section.getBoundingClientRect().top],
    };
    sessionStorage.setItem(key, JSON.stringify(state));
  }
  function restore(state) {
    const ticked = new Set(state.ticked);
    for (const row of rows) box(row).checked = ticked.has(row.dataset.id);
    sortBy(headers[state.sort[0]], state.sort[1]);
    search.value = state.search;
    filter();
    frame.scrollTo(...state.table);
    const followedALink = location.hash && performance.getEntriesByType("navigation")[0].type === "navigate";
    if (!state.page || followedALink) return;
    const [id, top] = state.page;
    const stay = new ResizeObserver(() => scrollBy(0, document.getElementById(id).getBoundingClientRect().top - top));
    stay.observe(document.body);
    for (const name of ["wheel", "keydown", "pointerdown"]) addEventListener(name, () => stay.disconnect(), { once: true });
  }
  try {
    const state = JSON.parse(sessionStorage.getItem(key));
    history.scrollRestoration = "manual";
    addEventListener("pagehide", remember);
    if (state) restore(state);
  } catch (error) {
    if (error.name !== "SecurityError") throw error; // storage is switched off: the page starts afresh
  }
  compare();
})();
