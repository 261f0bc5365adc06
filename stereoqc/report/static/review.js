// The review: one finding at a time. Verdicts are kept in the browser until they are saved as a table.
(() => {
  "use strict";
  const element = (id) => document.getElementById(id);
  const { findings, videos, kinds } = JSON.parse(element("review-data").textContent);
  const NAMES = { confirmed: "Confirmed", rejected: "Rejected", "": "Not reviewed" };
  const PREFIX = "stereoqc verdict ";

  // A verdict given here holds until the corpus has another one than it had then.
  function recall() {
    for (const finding of findings) {
      const [given, stored] = JSON.parse(localStorage.getItem(PREFIX + finding.key)) ?? [];
      finding.given = stored === finding.verdict ? given : finding.verdict;
    }
  }
  function storing(act) {
    try {
      act();
    } catch {
      element("not-kept").hidden = false;
    }
  }
  for (const finding of findings) finding.given = finding.verdict;
  storing(recall);

  let list = [];
  let place = 0; // the length of the list stands for its end

  function choose() {
    const kind = element("kind").value;
    list = findings.filter((it) => (!kind || it.kind === kind) && (it.picture || !element("pictured").checked));
    place = firstOpen();
    show();
  }
  function firstOpen() {
    const open = list.findIndex((it) => !it.given);
    return open < 0 ? list.length : open;
  }

  // A page that was opened from a disk may load a script, but may not fetch a file.
  const pictures = new Map();
  const asked = new Set();
  window.takePictures = (more) => {
    for (const [key, uri] of Object.entries(more)) pictures.set(key, uri);
    show();
  };
  function load(finding) {
    if (!finding?.picture || asked.has(finding.video)) return;
    asked.add(finding.video);
    const script = document.head.appendChild(document.createElement("script"));
    script.onerror = () => (element("no-pictures").hidden = false);
    script.src = videos[finding.video].pictures;
  }

  function show() {
    const finding = list[place];
    const count = (verdict) => list.filter((it) => it.given === verdict).length.toLocaleString("en");
    element("tally").textContent = `${count("confirmed")} confirmed, ${count("rejected")} rejected, ${count("")} to go.`;
    const changed = findings.filter((it) => it.given !== it.verdict).length;
    element("changed").textContent = `${changed.toLocaleString("en")} of your verdicts ${changed === 1 ? "is" : "are"} not in this report yet.`;
    element("finding").hidden = !finding;
    element("end").hidden = Boolean(finding) || !list.length;
    element("none").hidden = list.length > 0;
    for (const button of document.querySelectorAll("[data-verdict]")) {
      button.setAttribute("aria-disabled", !finding);
      if (button.dataset.verdict) button.setAttribute("aria-pressed", finding?.given === button.dataset.verdict);
    }
    if (!finding) return;
    const video = videos[finding.video];
    load(finding);
    load(list[place + 1]);
    element("finding").dataset.id = finding.id;
    element("place").textContent = `${(place + 1).toLocaleString("en")} of ${list.length.toLocaleString("en")}`;
    element("verdict").textContent = NAMES[finding.given];
    element("verdict").className = finding.given;
    element("fault").textContent = kinds[finding.kind].name;
    element("grade").textContent = finding.grade;
    element("grade").className = `grade ${finding.grade}`;
    element("text").textContent = finding.text;
    element("when").textContent = finding.when;
    element("video").textContent = video.title;
    element("video").parentElement.href = video.page;
    element("watch").hidden = !video.watch;
    if (video.watch) element("watch").href = `${video.watch}&t=${finding.second}s`;
    element("caption").textContent = finding.picture ? kinds[finding.kind].caption : "No picture of this finding was stored.";
    const uri = pictures.get(finding.key);
    element("picture").hidden = !uri;
    if (uri) element("picture").src = uri;
  }

  function move(step) {
    place = Math.min(Math.max(place + step, 0), list.length);
    show();
  }
  function give(verdict) {
    const finding = list[place];
    if (!finding) return;
    finding.given = verdict;
    storing(() => localStorage.setItem(PREFIX + finding.key, JSON.stringify([verdict, finding.verdict])));
    move(verdict ? 1 : 0);
  }
  function save() {
    // A verdict that was taken back has an empty cell.
    const rows = findings.filter((it) => it.given || it.verdict).sort((a, b) => a.id - b.id);
    // By the video and the kind, `label` knows a table that was made from another corpus.
    const lines = rows.map((it) => [it.id, it.given, it.video, it.kind].join());
    const table = ["finding_id,verdict,video_id,kind", ...lines, ""].join("\n");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([table], { type: "text/csv" }));
    link.download = "verdicts.csv";
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  for (const button of document.querySelectorAll("[data-verdict]")) button.onclick = () => give(button.dataset.verdict);
  element("previous").onclick = () => move(-1);
  element("next").onclick = () => move(1);
  element("save").onclick = save;
  element("pictured").onchange = choose;
  element("kind").onchange = choose;
  addEventListener("storage", () => (storing(recall), show())); // a verdict given in another tab
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const button = document.querySelector(`[aria-keyshortcuts="${CSS.escape(event.key)}" i]`);
    // The list of kinds keeps its arrows, and a key that is held down must not judge what nobody saw.
    if (!button || (event.key.startsWith("Arrow") && event.target === element("kind"))) return;
    event.preventDefault();
    if (!event.repeat || event.key.startsWith("Arrow")) button.click();
  });
  addEventListener("pageshow", choose);
})();
