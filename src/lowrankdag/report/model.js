"use strict";
// Names are users' text: they reach the page only as text nodes, attribute values and fillText.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { names, colours, strokes, outsiders, incident, focus: focused } = data;
const resampled = "confidence" in data.columns;
const KINDS = ["linear", "curved", "categorical"];

const keys = Object.keys(data.columns);
const edges = data.columns.source.map((_, index) => {
  const edge = { index };
  for (const key of keys) edge[key] = data.columns[key][index];
  return Object.assign(edge, { directed: edge.mark === "→", shared: edge.mark === "↔", kind: KINDS[edge.kind] });
});
const strongestFirst = [...edges].sort((a, b) => b.strength - a.strength);
const touching = names.map(() => []);
for (const edge of strongestFirst) {
  touching[edge.source].push(edge);
  touching[edge.target].push(edge);
}
const busiestFirst = names.map((_, node) => node).sort((a, b) => touching[b].length - touching[a].length);
const folded = names.map((name) => name.toLowerCase());

// At most one of node, edge and outsider is selected.
const state = { visible: new Set(data.opening), node: null, edge: null, outsider: null, matches: null, least: 0 };

const isKept = (edge) => (edge.confidence ?? 1) >= state.least;
const otherEnd = (edge, node) => (edge.source === node ? edge.target : edge.source);
const neighbours = (node) => touching[node].filter(isKept).map((edge) => otherEnd(edge, node));
const effectsOf = (node) => touching[node].filter((edge) => isKept(edge) && edge.directed && edge.source === node);

// All that arrows lead to from a variable, the nearest first.
function downstream(start, step = (node) => effectsOf(node).map((edge) => edge.target)) {
  const reached = new Set([start]);
  for (const node of reached) step(node).forEach((other) => reached.add(other));
  return [...reached].slice(1);
}

// The name itself comes first, then names that start so, then the rest; the busiest first in each.
function matching(query) {
  const lower = query.toLowerCase();
  const rank = (node) => (names[node] === query ? 0 : folded[node] === lower ? 1 : folded[node].startsWith(lower) ? 2 : 3);
  return busiestFirst.filter((node) => folded[node].includes(lower)).sort((a, b) => rank(a) - rank(b));
}

// The variables that the selection or the search is about, or null.
function sought() {
  if (state.node !== null) return new Set([state.node]);
  if (state.outsider?.effects.length) return new Set(state.outsider.effects.map(([node]) => node));
  return state.matches && new Set(state.matches);
}

const figure = (value, digits = 3) => (value === null ? "" : String(Number(value.toPrecision(digits))).replace(/^-/, "−"));
const percent = (share) => `${Math.round(100 * share)}%`;
const count = (number) => number.toLocaleString("en");

function shorten(name, most) {
  const letters = [...name];
  const tail = Math.floor(most / 3);
  return letters.length > most ? `${letters.slice(0, most - tail - 1).join("")}…${letters.slice(-tail).join("")}` : name;
}

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) => filled(document.createElementNS(byId("graph").namespaceURI, tag), attributes, children);
const hint = (text) => html("p", { class: "hint" }, text);
const nameButton = (node) => html("button", { type: "button", class: "name", "data-node": node }, names[node]);
const linkName = (edge) => [nameButton(edge.source), ` ${edge.mark} `, nameButton(edge.target)];
const tableRow = (cells) => html("tr", {}, ...cells.map((cell) => html("td", {}, ...[cell].flat())));
const edgeButton = (edge, text) => html("button", { type: "button", class: "link", "data-edge": edge.index }, text);
