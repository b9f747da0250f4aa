"use strict";
// Names are users' text: they reach the page only through textContent and fillText.
const byId = (id) => document.getElementById(id);
const { names, places, width, roles, order, colours, edges } = JSON.parse(byId("data").textContent);
const PAGE_ROWS = 50;
const resampled = !byId("confidence").disabled;
const degree = names.map(() => 0);
for (const edge of edges) {
  degree[edge.source] += 1;
  degree[edge.target] += 1;
}
const busiestFirst = names.map((_, node) => node).sort((a, b) => degree[b] - degree[a]);
const hasCauses = new Set(edges.map((edge) => edge.target));
const state = { selected: null, hovered: null, matches: null, kept: edges, shown: edges };
const view = { zoom: 1, x: 0, y: 0 };
const table = { key: null, ascending: true, rows: PAGE_ROWS };

const colourOf = (edge) => (edge.weight < 0 ? colours.negative : colours.positive);
const figure = (value) => (value === null ? "" : String(Number(value.toPrecision(3))).replace(/^-/, "−"));
const percent = (share) => `${Math.round(100 * share)}%`;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const short = (name, most) => (name.length > most ? `${name.slice(0, most - 1)}…` : name);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function nameButton(node) {
  return Object.assign(element("button", names[node]), { type: "button", className: "name" });
}

function prepare(canvas) {
  const ratio = window.devicePixelRatio;
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "13px system-ui, sans-serif";
  return pen;
}

// The graph

function circles() {
  const { clientWidth, clientHeight } = byId("graph");
  const margin = names.length <= 40 ? 60 : 30;
  const base = clamp(55 / Math.sqrt(names.length), 2.1, 10) * Math.sqrt(view.zoom);
  return places.map(([x, y], node) => ({
    x: view.x + view.zoom * (margin + (x / width) * (clientWidth - 2 * margin)),
    y: view.y + view.zoom * (40 + y * (clientHeight - 80)),
    radius: base * (0.7 + (names.length > 40 ? 2.2 : 1) * Math.sqrt(degree[node] / (degree[busiestFirst[0]] || 1))),
  }));
}

function drawEdge(pen, edge, from, to, detailed) {
  pen.strokeStyle = pen.fillStyle = colourOf(edge);
  pen.setLineDash(edge.directed || !detailed ? [] : [6, 4]);
  const angle = Math.atan2(to.y - from.y, to.x - from.x);
  const back = (distance, turn = 0) => [to.x - distance * Math.cos(angle + turn), to.y - distance * Math.sin(angle + turn)];
  pen.beginPath();
  pen.moveTo(from.x, from.y);
  pen.lineTo(...back(to.radius + 2));
  pen.stroke();
  if (edge.directed && detailed) {
    const size = 4 + 4 * pen.lineWidth;
    const turn = (0.4 * size) / (to.radius + size);
    pen.beginPath();
    pen.moveTo(...back(to.radius));
    pen.lineTo(...back(to.radius + size, turn));
    pen.lineTo(...back(to.radius + size, -turn));
    pen.fill();
  }
}

function drawLabels(pen, at, nodes) {
  const taken = [];
  pen.globalAlpha = 1;
  pen.textAlign = "center";
  for (const node of nodes) {
    const text = short(names[node], 28);
    // Arrowheads arrive from above, so a label goes below a node that has any.
    const offset = hasCauses.has(node) ? at[node].radius + 14 : -at[node].radius - 5;
    const box = { x: at[node].x, y: at[node].y + offset, half: pen.measureText(text).width / 2 + 2 };
    const collides = (other) => Math.abs(other.x - box.x) < other.half + box.half && Math.abs(other.y - box.y) < 14;
    if (taken.some(collides)) box.y += Math.sign(offset) * 14;
    if (taken.some(collides)) continue;
    taken.push(box);
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 4, lineJoin: "round", fillStyle: colours.ink });
    pen.strokeText(text, box.x, box.y);
    pen.fillText(text, box.x, box.y);
  }
}

function drawGraph() {
  const canvas = byId("graph");
  const pen = prepare(canvas);
  const at = circles();
  const focused = state.selected !== null || state.matches !== null;
  const lit = new Set(state.shown.flatMap((edge) => [edge.source, edge.target]));
  const sought = state.selected !== null ? [state.selected] : [...(state.matches ?? [])];
  sought.forEach((node) => lit.add(node));

  pen.lineWidth = 0.5;
  pen.globalAlpha = clamp(1.5 / Math.sqrt(edges.length), 0.025, 0.12);
  if (focused) state.kept.forEach((edge) => drawEdge(pen, edge, at[edge.source], at[edge.target], false));
  const count = state.shown.length;
  pen.lineWidth = count <= 80 ? 1.5 : 0.7;
  for (const edge of state.shown) {
    pen.globalAlpha = clamp((8 * view.zoom) / Math.sqrt(count), 0.1, 0.9) * (0.3 + 0.7 * (edge.confidence ?? 1));
    drawEdge(pen, edge, at[edge.source], at[edge.target], count <= 600 * view.zoom);
  }
  pen.setLineDash([]);
  for (const node of [...busiestFirst].reverse()) {
    pen.globalAlpha = !focused || lit.has(node) ? 1 : 0.2;
    Object.assign(pen, { fillStyle: colours[roles[node]], strokeStyle: colours.ink });
    pen.lineWidth = sought.includes(node) ? 2.5 : 0.5;
    pen.beginPath();
    pen.arc(at[node].x, at[node].y, at[node].radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
  const inView = busiestFirst.filter((node) => {
    const { x, y } = at[node];
    return (!focused || lit.has(node)) && x > 0 && y > 0 && x < canvas.clientWidth && y < canvas.clientHeight;
  });
  const labelled = inView.length <= 70 ? inView : inView.filter((node) => roles[node] || focused).slice(0, 30);
  drawLabels(pen, at, new Set([...(state.hovered === null ? [] : [state.hovered]), ...sought.slice(0, 40), ...labelled]));
}

function nodeAt(event) {
  const gaps = circles().map(({ x, y, radius }) => Math.hypot(x - event.offsetX, y - event.offsetY) - radius);
  const nearest = gaps.reduce((best, gap, node) => (gap < gaps[best] ? node : best), 0);
  return gaps[nearest] < 6 ? nearest : null;
}

// The matrix

const placeInMatrix = new Map(order.map((node, place) => [node, place]));
const matrixMargin = names.length <= 40 ? 110 : 2;
const cellSize = () => (byId("matrix").clientWidth - matrixMargin - 2) / names.length;

function drawMatrix() {
  const pen = prepare(byId("matrix"));
  const cell = cellSize();
  const start = (node) => matrixMargin + placeInMatrix.get(node) * cell;
  const side = cell > 8 ? cell - 1 : Math.max(cell, 1.3);
  pen.fillStyle = "#f4f6f8";
  pen.fillRect(matrixMargin, matrixMargin, cell * names.length, cell * names.length);
  const shown = new Set(state.shown);
  for (const edge of state.kept) {
    pen.fillStyle = colourOf(edge);
    pen.globalAlpha = (shown.has(edge) ? 1 : 0.2) * (edge.directed ? 1 : 0.5);
    pen.fillRect(start(edge.target), start(edge.source), side, side);
    if (!edge.directed) pen.fillRect(start(edge.source), start(edge.target), side, side);
  }
  if (names.length > 40) return;
  Object.assign(pen, { globalAlpha: 1, fillStyle: colours.ink, textBaseline: "middle" });
  pen.font = `${Math.min(12, cell)}px system-ui, sans-serif`;
  pen.textAlign = "right";
  names.forEach((name, node) => pen.fillText(short(name, 16), matrixMargin - 5, start(node) + cell / 2));
  pen.textAlign = "left";
  pen.rotate(-Math.PI / 2);
  names.forEach((name, node) => pen.fillText(short(name, 16), 5 - matrixMargin, start(node) + cell / 2));
}

function describeCell(event) {
  const [row, column] = [event.offsetY, event.offsetX].map((offset) => order[Math.floor((offset - matrixMargin) / cellSize())]);
  if (row === undefined || column === undefined) return;
  const joins = (edge, from, to) => edge.source === from && edge.target === to;
  const edge = state.kept.find((each) => joins(each, row, column) || (!each.directed && joins(each, column, row)));
  const arrow = edge && !edge.directed ? "–" : "→";
  byId("cell").textContent = `${names[row]} ${arrow} ${names[column]}: ${edge ? figure(edge.weight) : "no edge"}`;
}

// The panel and the table

function fillPanel() {
  const node = state.selected;
  if (node === null) {
    const found = state.matches && [...state.matches];
    const hint = "Click a variable to see its neighbours. Drag to move; hold Ctrl and scroll, or double-click, to zoom.";
    const text = found ? `Matching variables: ${found.length}` : hint;
    const items = (found ?? []).slice(0, 200).map((match) => element("li", nameButton(match)));
    byId("panel").replaceChildren(Object.assign(element("p", text), { className: "hint" }), element("ul", ...items));
    return;
  }
  const groups = {
    Causes: state.shown.filter((edge) => edge.directed && edge.target === node),
    Effects: state.shown.filter((edge) => edge.directed && edge.source === node),
    "Direction open": state.shown.filter((edge) => !edge.directed),
  };
  const item = (edge) => element("li", nameButton(edge.source === node ? edge.target : edge.source), element("span", figure(edge.weight)));
  const parts = Object.entries(groups)
    .filter(([, group]) => group.length)
    .flatMap(([heading, group]) => [element("h3", `${heading} (${group.length})`), element("ul", ...group.map(item))]);
  byId("panel").replaceChildren(element("h2", names[node]), ...(parts.length ? parts : ["No edges."]));
}

function fillTable() {
  const { key, ascending, rows } = table;
  const collator = new Intl.Collator(undefined, { numeric: true });
  const byName = key === "source" || key === "target";
  const compare = (a, b) => (byName ? collator.compare(names[a[key]], names[b[key]]) : a[key] - b[key]);
  const sorted = key ? [...state.shown].sort((a, b) => (ascending ? compare(a, b) : compare(b, a))) : state.shown;
  const lines = sorted.slice(0, rows).map((edge) => {
    const cells = [nameButton(edge.source), nameButton(edge.target), figure(edge.weight), edge.directed ? "settled" : "open"];
    if (resampled) {
      cells.push(percent(edge.confidence), percent(edge.direction_confidence), `${figure(edge.weight_low)} to ${figure(edge.weight_high)}`);
    }
    return element("tr", ...cells.map((cell) => element("td", cell)));
  });
  byId("edges").tBodies[0].replaceChildren(...lines);
  Object.assign(byId("more"), { hidden: sorted.length <= rows, textContent: `Show more (${sorted.length - rows} left)` });
}

function update() {
  const query = byId("search").value.trim().toLowerCase();
  const least = Number(byId("confidence").value);
  state.matches = query ? new Set(busiestFirst.filter((node) => names[node].toLowerCase().includes(query))) : null;
  const inFocus = (node) => (state.selected !== null ? node === state.selected : (state.matches?.has(node) ?? true));
  state.kept = edges.filter((edge) => (edge.confidence ?? 1) >= least);
  state.shown = state.kept.filter((edge) => inFocus(edge.source) || inFocus(edge.target));
  if (resampled) byId("confidence-value").textContent = percent(least);
  byId("status").textContent = `${state.shown.length} of ${edges.length} edges`;
  table.rows = PAGE_ROWS;
  drawGraph();
  drawMatrix();
  fillPanel();
  fillTable();
}

function select(node) {
  state.selected = node;
  update();
}

// Events

let frame = 0;
function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(drawGraph);
}

function zoomAt(event, factor) {
  const zoom = clamp(view.zoom * factor, 1, 40);
  view.x = zoom === 1 ? 0 : event.offsetX - ((event.offsetX - view.x) * zoom) / view.zoom;
  view.y = zoom === 1 ? 0 : event.offsetY - ((event.offsetY - view.y) * zoom) / view.zoom;
  view.zoom = zoom;
  redraw();
}

let dragged = 0;
const on = (id, type, handler) => byId(id).addEventListener(type, handler, { passive: false });
on("graph", "pointerdown", () => (dragged = 0));
on("graph", "pointermove", (event) => {
  const hovered = event.buttons ? state.hovered : nodeAt(event);
  if (event.buttons) {
    dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
    view.x += event.movementX;
    view.y += event.movementY;
  }
  if (event.buttons || hovered !== state.hovered) redraw();
  state.hovered = hovered;
  byId("graph").style.cursor = hovered === null ? "" : "pointer";
});
on("graph", "click", (event) => dragged < 4 && select(nodeAt(event)));
on("graph", "dblclick", (event) => zoomAt(event, 2));
on("graph", "wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return; // Plain scrolling belongs to the page.
  event.preventDefault();
  zoomAt(event, Math.exp(-clamp(event.deltaY, -50, 50) / 150));
});
on("matrix", "pointermove", describeCell);
on("search", "input", () => select(null));
on("search", "keydown", (event) => event.key === "Enter" && state.matches?.size && select([...state.matches][0]));
on("confidence", "input", update);
on("reset", "click", () => {
  byId("search").value = "";
  byId("confidence").value = 0;
  Object.assign(view, { zoom: 1, x: 0, y: 0 });
  select(null);
});
on("more", "click", () => {
  table.rows *= 4;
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
document.addEventListener("click", ({ target }) => {
  const node = target.matches(".name") ? names.indexOf(target.textContent) : -1;
  if (node < 0) return;
  select(node);
  byId("graph").scrollIntoView({ block: "nearest" });
});
window.addEventListener("resize", () => {
  drawGraph();
  drawMatrix();
});
update();
