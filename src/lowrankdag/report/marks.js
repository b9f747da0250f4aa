// A reader's corrections, and the knowledge file that states them beside what the fit knew.
const { refit } = data;
const known = { forbidden: [], required: [], tiers: [], roots: [], leaves: [], shared: [], ...refit?.known };
const marks = new Map(); // One for each pair of variables, so that no two can disagree.

const pairOf = (edge) => `${Math.min(edge.source, edge.target)} ${Math.max(edge.source, edge.target)}`;
const endsOf = (edge, mark) => (mark === "reversed" ? [edge.target, edge.source] : [edge.source, edge.target]).map((node) => names[node]);
const holds = (pairs, a, b) => pairs.some(([source, target]) => source === a && target === b);

function requiredBesides(pair) {
  const given = refit.given ? edges.filter((edge) => edge.directed && !edge.delay && !marks.has(pairOf(edge))).map((edge) => ({ edge })) : [];
  const own = [...given, ...marks.values()].filter(({ edge, mark }) => mark !== "wrong" && pairOf(edge) !== pair);
  return [...known.required, ...own.map(({ edge, mark }) => endsOf(edge, mark))];
}

// Why a refit would refuse this mark, if it would.
function objection(edge, mark) {
  const [a, b] = endsOf(edge, mark);
  const joined = [a, b].find((name) => refit.joined.includes(name));
  if (joined) return `${joined} is made of several columns, which knowledge cannot name`;
  if (mark === "wrong") return holds(known.required, a, b) || holds(known.required, b, a) ? "the fit's knowledge requires this edge" : "";
  const [from, to] = [a, b].map((name) => known.tiers.findIndex((tier) => tier.includes(name)));
  if (holds(known.forbidden, a, b) || known.leaves.includes(a) || known.roots.includes(b) || (to >= 0 && from > to)) return `the fit's knowledge forbids ${a} → ${b}`;
  if (refit.regulators && !refit.regulators.includes(a) && !effectsOf(names.indexOf(a)).length) return `${a} is not a regulator`;
  const required = requiredBesides(pairOf(edge));
  const onward = (name) => required.filter(([source]) => source === name).map(([, target]) => target);
  return downstream(b, onward).includes(a) ? `required edges already lead from ${b} to ${a}` : "";
}

function isMarked(edge, mark) {
  const now = marks.get(pairOf(edge));
  return now?.mark === mark && (mark === "wrong" || now.edge === edge);
}

function markButtons(edge) {
  if (!refit || edge.shared) return [];
  const [a, b] = endsOf(edge);
  // Knowledge cannot require a delay, and time settles the direction.
  const offered = edge.delay ? { wrong: "wrong" } : { wrong: "wrong", reversed: edge.directed ? "reversed" : `${b} → ${a}`, certain: edge.directed ? "certain" : `${a} → ${b}` };
  const objections = [];
  const buttons = Object.entries(offered).map(([mark, text]) => {
    const reason = !isMarked(edge, mark) && objection(edge, mark);
    if (reason) objections.push(`Not “${text}”: ${reason}.`);
    return html("button", { type: "button", class: "plain", "data-mark": mark, "data-of": edge.index, "aria-pressed": isMarked(edge, mark), ...(reason && { disabled: "" }) }, text);
  });
  const onward = marks.size ? [html("p", {}, html("button", { type: "button", class: "link", id: "refit" }, `Refit with your corrections (${marks.size})`))] : [];
  return [html("h3", {}, "Mark it as"), html("div", {}, ...buttons), ...objections.map(hint), ...onward];
}

function toggleMark(edge, mark) {
  if (isMarked(edge, mark)) marks.delete(pairOf(edge));
  else marks.set(pairOf(edge), { edge, mark });
  listMarks();
  update();
  byId("panel").querySelector(`[data-mark="${mark}"]`)?.focus({ preventScroll: true });
}

function knowledgeFile() {
  const wrong = [...marks.values()].filter(({ mark }) => mark === "wrong").flatMap(({ edge }) => [endsOf(edge), endsOf(edge, "reversed")]);
  const stated = { ...known, forbidden: [...known.forbidden, ...wrong], required: requiredBesides(null) };
  // A JSON string is a TOML one, but for the character DEL.
  const lines = (items) => [...new Set(items.map((item) => `  ${JSON.stringify(item).replaceAll("\x7f", "\\u007f")},\n`))].join("");
  return Object.entries(stated).map(([key, items]) => (items.length ? `${key} = [\n${lines(items)}]\n` : "")).join("");
}

function listMarks() {
  const meaning = ({ edge, mark }) => (mark === "wrong" ? `${endsOf(edge).join(" and ")}: no edge either way, at any delay` : `${endsOf(edge, mark).join(" → ")} is required`);
  const line = (each) => html("li", {}, `${meaning(each)} `, html("button", { type: "button", class: "plain", "data-mark": each.mark, "data-of": each.edge.index }, "undo"));
  const link = ([name, text]) => html("a", { class: "plain", download: name, href: `data:application/octet-stream,${encodeURIComponent(text.toWellFormed?.() ?? text)}` }, `Download ${name}`);
  // Undoing a mark brings back an arrow of a given graph, which may close a loop with another mark.
  const clash = [...marks.values()].map(({ edge, mark }) => objection(edge, mark)).find(Boolean);
  const files = Object.entries({ [refit.file]: knowledgeFile(), ...refit.files });
  byId("marks").replaceChildren(...[...marks.values()].map(line));
  byId("downloads").replaceChildren(...(clash ? [`These cannot all hold: ${clash}.`] : files.map(link)));
  byId("corrections").hidden = !marks.size;
}
