// The graph: boxes for the variables in view, and the strongest edges among them.
const [HEAD, MORE_PER_CLICK, MOST_IN_VIEW] = [9, 12, 150];
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "13px system-ui, sans-serif";
const isWhole = busiestFirst.every((node) => !touching[node].length || state.visible.has(node));

// Bring in a node, and then the strongest of its neighbours that are not yet in view.
function expand(node) {
  const isFar = !state.visible.has(node) || state.visible.size > MOST_IN_VIEW;
  if (isFar && !isWhole) state.visible = new Set();
  state.visible.add(node);
  const hidden = neighbours(node).filter((other) => !state.visible.has(other));
  hidden.slice(0, MORE_PER_CLICK).forEach((other) => state.visible.add(other));
}

function bringIntoView(nodes) {
  const first = nodes.slice(0, 2 * MORE_PER_CLICK);
  if (first.every((node) => state.visible.has(node))) return;
  state.visible = new Set(isWhole ? [...state.visible, ...first] : first);
}

function edgesInView() {
  const among = strongestFirst.filter((edge) => state.visible.has(edge.source) && state.visible.has(edge.target) && isKept(edge));
  return among.filter((edge, place) => place < data.mostEdges || edge === state.edge || edge.source === state.node || edge.target === state.node);
}

function arrowheads(x, tip, stroke, colour, width, length = HEAD) {
  const half = 3.5 + width / 2;
  return Array.from({ length: stroke.heads }, (_, k) =>
    svg("path", { class: "head", d: `M${x} ${tip - k * length}l${-half} ${-length}h${2 * half}z`, fill: stroke.hollow ? "#fff" : colour, stroke: colour }),
  );
}

function edgeShapes(edge, laidOut, faint) {
  const [route, length] = edge.backward ? [[...laidOut].reverse(), -HEAD] : [laidOut, HEAD];
  const [stroke, colour, [x, tip]] = [strokes[edge.stroke], colours[edge.sign], route.at(-1)];
  const points = [...route.slice(0, -1), [x, tip - length * stroke.heads]];
  const step = ([x1, y1], k) => {
    if (k % 2 === 0) return `${k ? "L" : "M"}${x1} ${y1}`;
    const [x0, y0] = points[k - 1];
    return `C${x0} ${(y0 + y1) / 2} ${x1} ${(y0 + y1) / 2} ${x1} ${y1}`;
  };
  const d = points.map(step).join("");
  const shared = { class: `edge ${faint ? "faint" : ""}`, "data-edge": edge.index };
  const line = svg("path", { class: "line", d, stroke: colour, "stroke-width": edge.width, "stroke-dasharray": stroke.dashes.join(" ") || "none" });
  const [[x0, y0], [x1, y1]] = route.slice(edge.index % (route.length - 1)); // Neighbours label other stretches.
  const delay = edge.delay ? [svg("text", { class: "delay", x: (x0 + x1) / 2, y: (y0 + y1) / 2 + 4, fill: colour }, edge.delay)] : [];
  return [svg("g", shared, svg("path", { class: "grip", d }), line), svg("g", shared, ...arrowheads(x, tip, stroke, colour, edge.width, length), ...delay)];
}

function nodeShape(node, label, x, y, width, classes) {
  const role = node === focused ? "focus" : data.hubs.includes(node) ? "hub" : "variable";
  const text = svg("text", { x, y: y + 4.5, fill: role === "focus" ? "#fff" : colours.ink }, label.name, svg("tspan", { class: "more" }, label.more));
  const box = svg("rect", { x: x - width / 2, y: y - BOX_HEIGHT / 2, width, height: BOX_HEIGHT, rx: 6, fill: colours[role] });
  const attributes = { class: `node ${role} ${classes}`, "data-node": node, tabindex: 0, role: "button", "aria-label": names[node] };
  return svg("g", attributes, svg("title", {}, names[node]), box, text);
}

function labelOf(node, width) {
  const hidden = neighbours(node).filter((other) => !state.visible.has(other)).length;
  const more = hidden ? ` +${count(hidden)}` : "";
  for (let most = width < 500 ? 20 : 30; ; most -= 2) {
    const name = shorten(names[node].replace(/\s+/g, " "), most);
    const size = ruler.measureText(name + more).width;
    if (size + 16 + 2 * GAP <= width || most < 8) return { name, more, size };
  }
}

function drawGraph() {
  const width = byId("graph").parentElement.clientWidth;
  const nodes = [...state.visible].sort((a, b) => data.height[b] - data.height[a] || a - b);
  const place = new Map(nodes.map((node, j) => [node, j]));
  const shown = edgesInView();
  const labels = nodes.map((node) => labelOf(node, width));
  const links = shown.map((edge) => (edge.backward ? [edge.target, edge.source] : [edge.source, edge.target]).map((node) => place.get(node)));
  const layout = layOut(labels.map((label) => label.size), links, width);

  const marked = sought();
  const driving = focused === null ? null : new Set([focused, ...data.drivers]);
  const isLit = (edge) => {
    if (state.edge) return edge === state.edge;
    if (marked) return marked.has(edge.source) || marked.has(edge.target);
    return !driving || (driving.has(edge.source) && driving.has(edge.target));
  };
  const lit = new Set([...(marked ?? driving ?? []), ...shown.filter(isLit).flatMap((edge) => [edge.source, edge.target])]);
  const classes = (node) => (marked?.has(node) ? "marked" : (marked || driving || state.edge) && !lit.has(node) ? "faint" : "");
  const drawn = shown.map((edge, k) => edgeShapes(edge, layout.routes[k], !isLit(edge)));
  byId("graph").setAttribute("height", layout.height);
  byId("graph").replaceChildren(
    ...drawn.map(([line]) => line),
    ...drawn.map(([, heads]) => heads),
    ...nodes.map((node, j) => nodeShape(node, labels[j], layout.x[j], layout.y[j], layout.widths[j], classes(node))),
  );
  drawLegend(shown, nodes);
  describeView(nodes, shown);
}

function describeView(nodes, shown) {
  const notes = [];
  if (nodes.length < names.length || shown.length < edges.length) {
    notes.push(`Showing ${count(nodes.length)} of ${count(names.length)} variables and ${count(shown.length)} of ${count(edges.length)} edges.`);
  }
  if (!isWhole) notes.push("Click a variable to bring in its neighbours; +N counts those not shown.");
  else if (nodes.length < names.length) notes.push("The other variables have no edges.");
  if (shown.length >= data.mostEdges) notes.push("Weaker edges appear when you click their variable.");
  if (focused !== null && !sought() && !state.edge) notes.push(`What does not drive ${names[focused]} is faint.`);
  byId("view").textContent = notes.join(" ");
}

function drawLegend(shown, nodes) {
  const key = (text, ...shapes) => html("span", {}, svg("svg", { width: 40, height: 14, "aria-hidden": true }, ...shapes), text);
  const line = (end, stroke, width, dashes = []) => svg("path", { d: `M0 7H${end}`, stroke, "stroke-width": width, "stroke-dasharray": dashes.join(" ") || "none" });
  const signs = Object.keys(colours).filter((sign) => shown.some((edge) => edge.sign === sign));
  const used = Object.entries(strokes).filter(([name]) => shown.some((edge) => edge.stroke === name));
  const heads = (stroke) => svg("g", { transform: "rotate(-90)" }, ...arrowheads(-7, 39, stroke, colours.ink, 1.5));
  const wedge = svg("path", { d: "M0 7L39 4v6z", fill: colours.ink });
  const hub = svg("rect", { x: 10, y: 1, width: 28, height: 12, rx: 3, fill: colours.hub, stroke: colours.border });
  byId("legend").replaceChildren(
    ...signs.map((sign) => key(sign, line(39, colours[sign], 3))),
    ...(shown.some((edge) => edge.strength !== null) ? [key("wider is stronger", wedge)] : []),
    ...used.map(([, stroke]) => key(stroke.legend, line(39 - HEAD * stroke.heads, colours.ink, 1.5, stroke.dashes), heads(stroke))),
    ...(nodes.some((node) => data.hubs.includes(node) && node !== focused) ? [key("hub: many edges", hub)] : []),
  );
}
