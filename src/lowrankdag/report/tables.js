// The tables of links, hubs and ranks, and the matrix.
const [PAGE_ROWS, EFFECTS_NAMED, GRADES] = [20, 7, ["strong", "fair", "weak"]];
const table = { key: null, ascending: true, rows: PAGE_ROWS, edges };

function fillTable() {
  const { key, ascending, rows } = table;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const value = (edge) => (key === "source" ? names[edge.source] : key === "grade" ? GRADES.indexOf(edge.grade) : edge[key]);
  const compare = (a, b) => (typeof value(a) === "string" ? collator.compare(value(a), value(b)) : value(a) - value(b));
  const sorted = key ? [...table.edges].sort((a, b) => (ascending ? compare(a, b) : compare(b, a))) : table.edges;
  const lines = sorted.slice(0, rows).map((edge) => {
    const weight = edge.kind === "categorical" ? "categories" : figure(edge.weight) + (edge.kind === "curved" ? ", curved" : "");
    const cells = [linkName(edge), edge.strength?.toFixed(2) ?? "", edge.grade ?? "", weight, edgeButton(edge, directionOf(edge))];
    if (resampled) {
      const interval = edge.kind === "categorical" ? "" : `${figure(edge.weight_low)} to ${figure(edge.weight_high)}`;
      cells.push(percent(edge.confidence), edge.directed ? percent(edge.direction_confidence) : "", interval);
    }
    return tableRow(cells);
  });
  byId("edges").tBodies[0].replaceChildren(...lines);
  Object.assign(byId("more"), { hidden: sorted.length <= rows, textContent: `Show more (${count(sorted.length - rows)} left)` });
}

function fillHubs() {
  const lines = data.hubs.map((hub) => {
    const direct = effectsOf(hub).filter((edge) => !edge.delay);
    const open = touching[hub].filter((edge) => !edge.directed && !edge.shared);
    const named = Object.entries({
      raises: direct.filter((edge) => edge.sign === "raises"),
      lowers: direct.filter((edge) => edge.sign === "lowers"),
      changes: direct.filter((edge) => edge.sign === "no one sign"),
      // A delayed link often only offsets another, so its sign would mislead.
      "acts later on": effectsOf(hub).filter((edge) => edge.delay),
      "may act on": open,
    }).flatMap(([verb, group]) => {
      const others = [...new Set(group.map((edge) => otherEnd(edge, hub)))];
      const listed = others.slice(0, EFFECTS_NAMED).flatMap((node, k) => [k ? ", " : " ", nameButton(node)]);
      const rest = others.length > EFFECTS_NAMED ? ` and ${count(others.length - EFFECTS_NAMED)} more` : "";
      return others.length ? [html("div", {}, verb, ...listed, rest)] : [];
    });
    const reached = downstream(hub).length;
    const size = html("small", {}, ` ${count(touching[hub].length)} links${reached ? `; ${count(reached)} downstream` : ""}`);
    return tableRow([[nameButton(hub), size], named.length ? named : "nothing: it is acted on"]);
  });
  byId("hubs")?.tBodies[0].replaceChildren(...lines);
}

function fillRanking() {
  const query = byId("gene").value.trim().toLowerCase();
  const kept = [...data.ranking.entries()].filter(([, ends]) => ends.some((node) => folded[node].includes(query)));
  const lines = kept.slice(0, MOST_LISTED / 2).map(([place, [source, target]]) => {
    const edge = touching[target].find((each) => otherEnd(each, target) === source);
    const drawn = !edge ? "no" : edgeButton(edge, edge.directed && edge.source !== source ? "reversed" : (edge.grade ?? "yes"));
    return tableRow([count(place + 1), linkName({ source, target, mark: edge?.mark ?? "→" }), drawn]);
  });
  const rest = kept.length - lines.length;
  if (rest || !kept.length) lines.push(tableRow(["", hint(rest ? `and ${count(rest)} more; filter by name to see them` : "None here has that name."), ""]));
  byId("ranking").tBodies[0].replaceChildren(...lines);
}

const placeInMatrix = new Map(data.order.map((node, place) => [node, place]));
const matrixMargin = data.order.length <= 40 ? 110 : 2;
const cellSize = () => (byId("matrix").clientWidth - matrixMargin - 2) / data.order.length;

function drawMatrix() {
  if (!byId("method").open) return;
  const canvas = byId("matrix");
  canvas.width = canvas.height = canvas.clientWidth * window.devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(window.devicePixelRatio, window.devicePixelRatio);
  const cell = cellSize();
  const start = (node) => matrixMargin + placeInMatrix.get(node) * cell;
  const side = cell > 8 ? cell - 1 : Math.max(cell, 1.3);
  pen.fillStyle = "#f4f6f8";
  pen.fillRect(matrixMargin, matrixMargin, cell * data.order.length, cell * data.order.length);
  for (const edge of edges.filter(isKept)) {
    pen.fillStyle = colours[edge.sign];
    pen.globalAlpha = edge.directed ? 1 : 0.5;
    pen.fillRect(start(edge.target), start(edge.source), side, side);
    if (!edge.directed) pen.fillRect(start(edge.source), start(edge.target), side, side);
  }
  if (data.order.length > 40) return;
  Object.assign(pen, { globalAlpha: 1, fillStyle: colours.ink, textBaseline: "middle" });
  pen.font = `${Math.min(12, cell)}px system-ui, sans-serif`;
  pen.textAlign = "right";
  data.order.forEach((node) => pen.fillText(shorten(names[node], 16), matrixMargin - 5, start(node) + cell / 2));
  pen.textAlign = "left";
  pen.rotate(-Math.PI / 2);
  data.order.forEach((node) => pen.fillText(shorten(names[node], 16), 5 - matrixMargin, start(node) + cell / 2));
}

function describeCell(event) {
  const [row, column] = [event.offsetY, event.offsetX].map((offset) => data.order[Math.floor((offset - matrixMargin) / cellSize())]);
  if (row === undefined || column === undefined) return;
  const edge = touching[row].find((each) => isKept(each) && otherEnd(each, row) === column && (each.source === row || !each.directed));
  byId("cell").textContent = `${names[row]} ${edge?.mark ?? "→"} ${names[column]}: ${edge ? figure(edge.weight) : "no edge"}`;
}
