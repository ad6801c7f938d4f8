for (const holder of document.querySelectorAll(".chart")) {
  const spec = JSON.parse(holder.firstElementChild.textContent);
  const target = holder.appendChild(document.createElement("div"));
  vegaEmbed(target, spec, { actions: false, renderer: "svg" }).catch(console.error);
}

const byText = new Intl.Collator("en", { numeric: true }).compare;

function compare(a, b) {
  const [x, y] = [a, b].map((text) => Number(text.replaceAll(",", "")));
  return Number.isNaN(x) || Number.isNaN(y) ? byText(a, b) : x - y;
}

const ROWS_AT_FIRST = 50;

function enliven(table) {
  const holder = table.closest(".table");
  const filter = holder.querySelector("input");
  const more = holder.querySelector(".more");
  const headers = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows];
  let shown = ROWS_AT_FIRST;

  function matches(row, words) {
    const text = [...row.cells].map((cell) => cell.textContent).join(" ");
    return words.every((word) => text.toLowerCase().includes(word));
  }

  // In a narrow window a wide table's cells are stacked, and each needs its own heading.
  function label(row) {
    for (const cell of row.cells) cell.dataset.heading = headers[cell.cellIndex].textContent;
  }

  function draw() {
    const words = filter?.value.toLowerCase().match(/\S+/g) ?? [];
    const matching = words.length ? rows.filter((row) => matches(row, words)) : rows;
    const visible = matching.slice(0, shown);
    for (const row of visible) {
      row.hidden = false;
      label(row);
    }
    table.tBodies[0].replaceChildren(...visible);
    holder.querySelector("output").value = words.length ? `Matching: ${matching.length} of ${rows.length}.` : "";
    if (more) more.hidden = shown >= matching.length;
  }

  function sortBy(header) {
    const sign = header.ariaSort === "ascending" ? -1 : 1;
    for (const other of headers) other.ariaSort = null;
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    const text = (row) => row.cells[header.cellIndex].textContent;
    // Empty cells go last, whichever the direction.
    rows.sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b)));
    draw();
  }

  filter?.addEventListener("input", draw);
  more?.addEventListener("click", () => {
    shown *= 10;
    draw();
  });
  for (const header of headers) header.addEventListener("click", () => sortBy(header));
  table.classList.toggle("stacked", headers.length > 4);
  draw();
}

document.querySelectorAll(".table table").forEach(enliven);

// A run's details are open while the address points at them.
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") document.querySelector("aside:target .close")?.click();
});
