// Tooltips and sorting. Everything else on the page reads without a script.
"use strict";

const tooltip = document.getElementById("tooltip");
let pointed = null;

function hideTip() {
  pointed?.classList.remove("pointed");
  pointed = null;
  tooltip.hidden = true;
}

function anchorOf(mark) {
  const box = mark.getBoundingClientRect();
  const isBar = mark.tagName === "rect";
  return { x: box.left + box.width / 2, y: box.top + (isBar ? 0 : box.height / 2), isBar };
}

function showTip(mark) {
  if (mark === pointed) return;
  hideTip();
  pointed = mark;
  mark.classList.add("pointed");
  tooltip.textContent = mark.dataset.tip;
  tooltip.hidden = false;
  const { x, y } = anchorOf(mark);
  const room = document.documentElement.clientWidth - tooltip.offsetWidth - 8;
  const above = y - tooltip.offsetHeight - 12;
  tooltip.style.left = `${Math.max(8, Math.min(room, x - tooltip.offsetWidth / 2))}px`;
  tooltip.style.top = `${scrollY + (above < 8 ? y + 16 : above)}px`;
}

// A finger cannot hit a dot, so anywhere in the frame counts for the nearest mark.
function nearest(marks, event) {
  const distances = marks.map(anchorOf).map(({ x, y, isBar }) =>
    Math.hypot(x - event.clientX, isBar ? 0 : (y - event.clientY) / 4));
  return marks[distances.indexOf(Math.min(...distances))];
}

for (const plot of document.querySelectorAll(".plot")) {
  const series = [...plot.querySelectorAll("g")].reverse();
  const marks = series.flatMap((each) => [...each.querySelectorAll(".mark")]);
  if (!marks.length) continue;
  for (const mark of marks) {
    mark.dataset.tip = mark.textContent;
    mark.replaceChildren(); // or the browser would show its own tooltip too
  }
  const frame = plot.parentElement;
  for (const type of ["pointermove", "pointerdown"]) {
    frame.addEventListener(type, (event) => showTip(nearest(marks, event)));
  }
  frame.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hideTip());
  plot.addEventListener("blur", () => marks.includes(pointed) && hideTip());
  plot.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (step) showTip(marks.at((marks.indexOf(pointed) + step) % marks.length));
    if (event.key === "Escape") hideTip();
  });
}
document.addEventListener("pointerdown", hideTip, true);
addEventListener("resize", hideTip);

const byLabel = new Intl.Collator("en", { numeric: true }).compare;

function sortBy(header) {
  const isNumber = header.classList.contains("number");
  const before = header.getAttribute("aria-sort");
  const descends = before === "none" ? isNumber : before === "ascending";
  for (const other of header.parentElement.querySelectorAll("[aria-sort]")) {
    other.setAttribute("aria-sort", "none");
  }
  header.setAttribute("aria-sort", descends ? "descending" : "ascending");

  const body = header.closest("table").tBodies[0];
  const rows = [...body.rows].sort((one, other) => {
    const [a, b] = [one, other].map((row) => row.cells[header.cellIndex]);
    const missing = ("order" in b.dataset) - ("order" in a.dataset);
    const order = isNumber ? a.dataset.order - b.dataset.order : byLabel(a.textContent, b.textContent);
    return missing || (descends ? -order : order) || 0;
  });
  body.append(...rows);
}

for (const header of document.querySelectorAll("th[aria-sort]")) {
  header.addEventListener("click", () => sortBy(header));
}
