// Sorts a table by the heading that was clicked.
document.addEventListener("click", event => {
  const heading = event.target.closest("th");
  if (!heading) return;
  const rising = heading.getAttribute("aria-sort") !== "ascending";
  const body = heading.closest("table").tBodies[0];
  const key = row => row.cells[heading.cellIndex];
  const number = row => Number(key(row).dataset.key ?? -Infinity);
  const compare = heading.classList.contains("number")
    ? (a, b) => number(a) - number(b) || 0
    : (a, b) => key(a).textContent.localeCompare(key(b).textContent, "en", { numeric: true });
  body.append(...[...body.rows].sort((a, b) => (rising ? compare(a, b) : compare(b, a))));
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
});
