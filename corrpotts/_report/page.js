"use strict";
// Names reach the page as text only: nothing here writes HTML.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function setUpSearch(box) {
  const groups = all("details.cluster"), status = document.getElementById("matches");
  box.hidden = false;
  box.addEventListener("input", () => {
    const query = box.value.trim().toLowerCase();
    const has = (cell) => cell.textContent.toLowerCase().includes(query);
    let count = 0;
    for (const group of groups) {
      const rows = all("tbody tr", group);
      const hits = new Set(query ? rows.filter((row) => all(".key", row).some(has)) : []);
      for (const row of rows) row.classList.toggle("hit", hits.has(row));
      group.hidden = Boolean(query) && !hits.size;
      group.open = hits.size > 0;
      group.classList.toggle("narrowed", hits.size > 0);
      count += hits.size;
    }
    const matching = count === 1 ? `${box.dataset.one} matches` : `${box.dataset.many} match`;
    status.textContent = query ? `${count} ${matching}.` : "";
  });
  for (const link of all('a[href^="#cluster-"]')) {
    link.addEventListener("click", () => {
      box.value = "";
      box.dispatchEvent(new Event("input"));
      const group = document.getElementById(link.hash.slice(1));
      if (group) group.open = true;
    });
  }
}

function setUpMatrix(map) {
  const cells = JSON.parse(document.getElementById("cells").textContent);
  const values = Int8Array.from(atob(cells.hundredths), (letter) => letter.charCodeAt(0));
  const size = cells.names.length, readout = document.getElementById("readout");
  const name = (k) => cells.names[k] + (cells.clusters[k] ? ` in ${cells.clusters[k]}` : "");
  const value = (i, j) => (values[i * size + j] / 100).toFixed(2).replace("-", "−");
  let row = 0, column = 0;

  function show(i, j) {
    [row, column] = [i, j].map((k) => Math.min(Math.max(Math.floor(k), 0), size - 1));
    const low = Math.min(row, column), high = Math.max(row, column);
    let text = `${cells.below} ${value(high, low)}`;
    if (cells.above !== cells.below && low !== high) text += `, ${cells.above} ${value(low, high)}`;
    readout.textContent = `${name(row)} and ${name(column)}: ${text}`;
    const [y, x] = [row + 0.5, column + 0.5];
    document.getElementById("cross").setAttribute("d", `M0 ${y}H${size}M${x} 0V${size}`);
  }
  for (const kind of ["pointermove", "pointerdown"]) {
    map.addEventListener(kind, (event) => {
      const { top, left, height, width } = map.getBoundingClientRect();
      show((size * (event.clientY - top)) / height, (size * (event.clientX - left)) / width);
    });
  }
  map.addEventListener("keydown", (event) => {
    const steps = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
    if (!(event.key in steps)) return;
    event.preventDefault();
    show(row + steps[event.key][0], column + steps[event.key][1]);
  });
  readout.textContent = "Point at a cell, or tap it, to read it. The arrow keys move on.";
}

document.querySelector('nav a[href="#technical"]').addEventListener("click", () => {
  document.querySelector("details.closed").open = true;
});
all("#search").forEach(setUpSearch);
all("#map").forEach(setUpMatrix);
