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

for (const table of document.querySelectorAll("table")) {
  const rows = [...table.tBodies[0].rows];
  const more = table.parentElement.nextElementSibling.querySelector(".more");
  let shown = 50;

  function draw() {
    rows.forEach((row, i) => (row.hidden = i >= shown));
    table.tBodies[0].replaceChildren(...rows);
    if (more) more.hidden = shown >= rows.length;
  }

  more?.addEventListener("click", () => {
    shown *= 10;
    draw();
  });
  for (const header of table.tHead.rows[0].cells) {
    header.addEventListener("click", () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      for (const other of header.parentElement.cells) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      const text = (row) => row.cells[header.cellIndex].textContent;
      // Empty cells go last, whichever the direction.
      rows.sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b)));
      draw();
    });
  }
}
