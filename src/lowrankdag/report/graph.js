// The graph: boxes for the variables in view, and the strongest edges among them.
const [HEAD, MORE_PER_CLICK, MOST_IN_VIEW] = [9, 12, 150];
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "13px system-ui, sans-serif";
const isWhole = busiestFirst.every((node) => !touching[node].length || state.visible.has(node));
// What is lit while nothing is selected: an incident's path, or the focus and its drivers.
const story = incident?.path.length ? new Set(incident.path) : focused === null ? null : new Set([focused, ...data.drivers]);
const ROLES = { hub: "hub: many edges", root: "likeliest root", "stands out": "also stands out" };

function roleOf(node) {
  if (incident?.standing.includes(node)) return node === incident.root ? "root" : "stands out";
  return node === focused ? "focus" : !incident && data.hubs.includes(node) ? "hub" : "variable";
}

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

function edgeShapes(edge, laidOut, labelPlace, faint) {
  const [route, length] = edge.backward ? [[...laidOut].reverse(), -HEAD] : [laidOut, HEAD];
  const [stroke, colour, [x, tip]] = [strokes[edge.stroke], colours[edge.sign], route.at(-1)];
  const points = [[route[0][0], route[0][1] + length * stroke.both], ...route.slice(1, -1), [x, tip - length * stroke.heads]];
  const step = ([x1, y1], k) => {
    if (k % 2 === 0) return `${k ? "L" : "M"}${x1} ${y1}`;
    const [x0, y0] = points[k - 1];
    return `C${x0} ${(y0 + y1) / 2} ${x1} ${(y0 + y1) / 2} ${x1} ${y1}`;
  };
  const d = points.map(step).join("");
  const group = { class: `edge ${faint ? "faint" : ""} ${marks.has(pairOf(edge)) ? "corrected" : ""}`, "data-edge": edge.index };
  const line = svg("path", { class: "line", d, stroke: colour, "stroke-width": edge.width, "stroke-dasharray": dashesOf(edge.grade) });
  const heads = [...arrowheads(x, tip, stroke, colour, edge.width, length), ...(stroke.both ? arrowheads(...route[0], stroke, colour, edge.width, -length) : [])];
  const delay = labelPlace ? [svg("text", { class: "delay", x: labelPlace.x, y: labelPlace.y + 4, fill: colour }, edge.delay)] : [];
  return [svg("g", group, svg("path", { class: "grip", d }), line), svg("g", group, ...heads, ...delay)];
}

const dashesOf = (grade) => data.dashes[grade]?.join(" ") || "none";

function nodeShape(node, label, x, y, width, classes) {
  const role = roleOf(node);
  const isDark = role === "focus" || role === "root";
  const text = svg("text", { x, y: y + 4.5, fill: isDark ? "#fff" : colours.ink }, label.name, svg("tspan", { class: "more" }, label.more));
  const box = svg("rect", { x: x - width / 2, y: y - BOX_HEIGHT / 2, width, height: BOX_HEIGHT, rx: 6, fill: colours[role] });
  const attributes = { class: `node ${isDark ? "dark" : ""} ${classes}`, "data-node": node, tabindex: 0, role: "button", "aria-label": names[node] };
  return svg("g", attributes, svg("title", {}, names[node]), box, text);
}

function labelOf(node, width) {
  const hidden = neighbours(node).filter((other) => !state.visible.has(other)).length;
  const shift = incident?.shifts[node];
  const more = (shift ? ` ${shift > 0 ? "▲" : "▼"}${figure(Math.abs(shift), 2)}` : "") + (hidden ? ` +${count(hidden)}` : "");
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
  const below = new Set(state.node === null ? [] : downstream(state.node));
  const isLit = (edge) => {
    if (state.edge) return edge === state.edge;
    if (marked) return marked.has(edge.source) || marked.has(edge.target) || (edge.directed && below.has(edge.source));
    return !story || (story.has(edge.source) && story.has(edge.target));
  };
  const lit = new Set([...(marked ?? (state.edge ? null : story) ?? []), ...shown.filter(isLit).flatMap((edge) => [edge.source, edge.target])]);
  const classes = (node) => (marked?.has(node) ? "marked" : (marked || story || state.edge) && !lit.has(node) ? "faint" : "");
  const places = labelPlaces(layout.routes, shown.map((edge) => (isLit(edge) ? (ruler.measureText(edge.delay).width * 11) / 13 : 0)), width);
  const drawn = shown.map((edge, k) => edgeShapes(edge, layout.routes[k], places[k], !isLit(edge)));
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
    notes.push(`Showing ${count(nodes.length)} of ${count(names.length)} variables and ${count(shown.length)} of ${count(edges.length)} links.`);
  }
  if (!isWhole) notes.push("Click a variable to bring in its neighbours; +N counts those not shown.");
  else if (nodes.length < names.length) notes.push("The other variables have no edges.");
  if (shown.length >= data.mostEdges) notes.push("Weaker edges appear when you click their variable.");
  if (story && !sought() && !state.edge) {
    notes.push(incident?.path.length ? "▲ and ▼ are shifts, in normal deviations. What lies off the path is faint." : `What does not drive ${names[focused]} is faint.`);
  }
  byId("view").textContent = notes.join(" ");
}

function drawLegend(shown, nodes) {
  const key = (text, ...shapes) => html("span", {}, svg("svg", { width: 40, height: 14, "aria-hidden": true }, ...shapes), text);
  const line = (end, stroke, width, grade) => svg("path", { d: `M0 7H${end}`, stroke, "stroke-width": width, "stroke-dasharray": dashesOf(grade) });
  const used = (field, all) => Object.keys(all).filter((value) => shown.some((edge) => edge[field] === value));
  const heads = (stroke) => svg("g", { transform: "rotate(-90)" }, ...arrowheads(-7, 39, stroke, colours.ink, 1.5));
  const wedge = svg("path", { d: "M0 7L39 4v6z", fill: colours.ink });
  const box = (role) => svg("rect", { x: 10, y: 1, width: 28, height: 12, rx: 3, fill: colours[role], stroke: colours.border });
  const named = used("stroke", strokes).map((name) => strokes[name]).filter((stroke) => stroke.legend);
  byId("legend").replaceChildren(
    ...Object.keys(ROLES).filter((role) => nodes.some((node) => roleOf(node) === role)).map((role) => key(ROLES[role], box(role))),
    ...used("sign", colours).map((sign) => key(sign, line(39, colours[sign], 3))),
    ...(shown.some((edge) => edge.strength !== null) ? [key("wider is stronger", wedge)] : []),
    ...used("grade", data.dashes).map((grade) => key(`${grade} evidence`, line(39, colours.ink, 1.5, grade))),
    ...named.map((stroke) => key(stroke.legend, line(39 - HEAD * stroke.heads, colours.ink, 1.5), heads(stroke))),
  );
}
