// Sorts the table by a column. Cells with no value go last either way.
const table = document.getElementById("summary");
const titles = [...table.tHead.rows[0].cells];

titles.forEach((title, column) => {
  title.addEventListener("click", () => {
    const sign = title.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of titles) other.removeAttribute("aria-sort");
    title.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...table.tBodies[0].rows].sort((one, other) => {
      const [a, b] = [one, other].map((row) => row.cells[column].dataset.order);
      if (a === "" || b === "") return (a === "") - (b === "");
      return sign * (column ? a - b : a.localeCompare(b, undefined, { numeric: true }));
    });
    table.tBodies[0].append(...rows);
  });
});
