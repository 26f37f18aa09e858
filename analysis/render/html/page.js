"use strict";
// A click on a heading sorts its table: numbers from the largest, text from A. Another reverses it.
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const cell = (row) => row.cells[heading.cellIndex];
    const rows = [...body.rows];
    const numeric = rows.every((row) => "value" in cell(row).dataset);
    const before = heading.getAttribute("aria-sort");
    const descending = before === null ? numeric : before === "ascending";
    const compare = numeric
      ? (a, b) => a.dataset.value - b.dataset.value
      : (a, b) => a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    rows.sort((a, b) => (descending ? -1 : 1) * compare(cell(a), cell(b)));
    body.append(...rows);
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  });
  const first = heading.closest("table").tBodies[0].rows[0];
  heading.classList.toggle("number", first !== undefined && "value" in first.cells[heading.cellIndex].dataset);
}
