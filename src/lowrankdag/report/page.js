// What the reader's clicks and keys do.
function update() {
  const query = byId("search").value.trim();
  state.matches = query ? matching(query) : null;
  state.least = Number(byId("confidence").value);
  const marked = sought();
  table.edges = strongestFirst.filter((edge) => isKept(edge) && (!marked || marked.has(edge.source) || marked.has(edge.target)));
  table.rows = PAGE_ROWS;
  byId("confidence-value").textContent = percent(state.least);
  byId("status").textContent = `${count(table.edges.length)} of ${count(edges.length)}`;
  drawGraph();
  fillPanel();
  fillTable();
}

const shapeOf = (node) => byId("graph").querySelector(`[data-node="${node}"]`);

function select({ node = null, edge = null, outsider = null }) {
  Object.assign(state, { node, edge, outsider });
  if (node !== null) expand(node);
  if (edge) bringIntoView([edge.source, edge.target]);
  if (outsider) bringIntoView(outsider.effects.map(([on]) => on));
  update();
}

function show(node) {
  shapeOf(node).scrollIntoView({ block: "nearest" });
}

function press(target) {
  if (target.dataset.mark) return toggleMark(edges[target.dataset.of], target.dataset.mark);
  if (target.id === "refit") {
    select({});
    return byId("corrections").scrollIntoView({ block: "center" });
  }
  if (target.dataset.unfold) {
    for (const row of byId(target.dataset.unfold).rows) row.hidden = false;
    return target.remove();
  }
  const pressed = target.closest("[data-node], [data-edge], [data-outsider], #close, #graph");
  if (!pressed) return;
  const { node, edge, outsider } = pressed.dataset;
  const inGraph = byId("graph").contains(pressed);
  const top = pressed.getBoundingClientRect().top;
  if (pressed.id === "close") byId("search").value = "";
  select({ node: node ? Number(node) : null, edge: edges[edge], outsider: outsiders[outsider] });
  if (node && inGraph) {
    // The rows may have moved: keep the variable under the reader's finger.
    window.scrollBy(0, shapeOf(node).getBoundingClientRect().top - top);
    shapeOf(node).focus({ preventScroll: true });
  }
  if (node) show(node);
  else if (edge && !inGraph) show(edges[edge].target);
}

function listOutsiders() {
  for (const kind of new Set(outsiders.map((outsider) => outsider.kind))) {
    const chip = (outsider, k) => (outsider.kind === kind ? [html("button", { type: "button", "data-outsider": k }, outsider.name)] : []);
    byId("outside").append(html("div", {}, html("b", {}, kind), ...outsiders.flatMap(chip)));
  }
  byId("outside").hidden = !outsiders.length;
}

const on = (id, type, handler) => byId(id)?.addEventListener(type, handler);
document.addEventListener("click", (event) => press(event.target));
on("graph", "keydown", (event) => event.key === "Enter" && press(event.target));
on("method", "toggle", drawMatrix);
on("gene", "input", fillRanking);
on("driver", "change", chooseDriver);
on("value", "input", showChanges);
on("matrix", "pointermove", describeCell);
on("search", "input", () => select({}));
on("search", "keydown", (event) => {
  if (event.key !== "Enter" || !state.matches?.length) return;
  select({ node: state.matches[0] });
  show(state.node);
});
on("confidence", "input", update);
on("confidence", "change", drawMatrix);
on("reset", "click", () => {
  byId("search").value = "";
  byId("confidence").value = 0;
  state.visible = new Set(data.opening);
  select({});
  drawMatrix();
});
on("more", "click", () => {
  table.rows += Math.min(4 * table.rows, 1000);
  fillTable();
});
for (const heading of document.querySelectorAll("th[data-key]")) {
  heading.addEventListener("click", () => {
    table.ascending = table.key !== heading.dataset.key || !table.ascending;
    table.key = heading.dataset.key;
    document.querySelector("th[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", table.ascending ? "ascending" : "descending");
    fillTable();
  });
}
let drawnWidth = byId("graph").parentElement.clientWidth;
new ResizeObserver(() => {
  if (drawnWidth === (drawnWidth = byId("graph").parentElement.clientWidth)) return;
  requestAnimationFrame(() => {
    drawGraph();
    drawMatrix();
  });
}).observe(byId("graph").parentElement);
listOutsiders();
fillHubs();
if (data.ranking.length) fillRanking();
if (data.sliders.length) chooseDriver();
update();
