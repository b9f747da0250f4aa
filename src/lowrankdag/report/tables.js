// The edge table and the matrix.
const PAGE_ROWS = 20;
const table = { key: null, ascending: true, rows: PAGE_ROWS, edges };

function fillTable() {
  const { key, ascending, rows } = table;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const value = (edge) => (key === "source" || key === "target" ? names[edge[key]] : edge[key]);
  const compare = (a, b) => (typeof value(a) === "string" ? collator.compare(value(a), value(b)) : value(a) - value(b));
  const sorted = key ? [...table.edges].sort((a, b) => (ascending ? compare(a, b) : compare(b, a))) : table.edges;
  const lines = sorted.slice(0, rows).map((edge) => {
    const weight = edge.kind === "categorical" ? "categories" : figure(edge.weight) + (edge.kind === "curved" ? ", curved" : "");
    const cells = [nameButton(edge.source), nameButton(edge.target), edge.strength?.toFixed(2) ?? "", weight, edgeButton(edge, directionOf(edge))];
    if (resampled) {
      const interval = edge.kind === "categorical" ? "" : `${figure(edge.weight_low)} to ${figure(edge.weight_high)}`;
      cells.push(percent(edge.confidence), edge.directed ? percent(edge.direction_confidence) : "", interval);
    }
    return html("tr", {}, ...cells.map((cell) => html("td", {}, cell)));
  });
  byId("edges").tBodies[0].replaceChildren(...lines);
  Object.assign(byId("more"), { hidden: sorted.length <= rows, textContent: `Show more (${count(sorted.length - rows)} left)` });
}

const placeInMatrix = new Map(data.order.map((node, place) => [node, place]));
const matrixMargin = data.order.length <= 40 ? 110 : 2;
const cellSize = () => (byId("matrix").clientWidth - matrixMargin - 2) / data.order.length;

function drawMatrix() {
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
  const arrow = edge && !edge.directed ? "–" : "→";
  byId("cell").textContent = `${names[row]} ${arrow} ${names[column]}: ${edge ? figure(edge.weight) : "no edge"}`;
}
