// The panel beside the graph, on whatever is selected.
const MOST_LISTED = 200;

function listOf(items, line) {
  const rest = items.length - MOST_LISTED;
  const lines = items.slice(0, MOST_LISTED).map((item) => html("li", {}, ...line(item)));
  return html("ul", {}, ...lines, ...(rest > 0 ? [html("li", { class: "hint" }, `and ${count(rest)} more`)] : []));
}

function directionOf(edge) {
  if (edge.delay) return `after ${edge.delay}`;
  if (edge.shared) return "shared cause";
  return [edge.directed ? edge.basis : "open", edge.doubt].filter(Boolean).join(", ");
}

function aboutNode(node) {
  const own = touching[node].filter(isKept);
  const groups = {
    Causes: own.filter((edge) => edge.directed && edge.target === node),
    Effects: effectsOf(node),
    "Direction open": own.filter((edge) => !edge.directed && !edge.shared),
    "A hidden cause in common": own.filter((edge) => edge.shared),
  };
  const size = (edge) => (edge.strength === null ? figure(edge.weight) : edge.strength.toFixed(2)) || "edge";
  const line = (edge) => [nameButton(otherEnd(edge, node)), edgeButton(edge, `${edge.sign in { raises: 0, lowers: 0 } ? edge.sign : ""} ${size(edge)}${edge.delay && `, after ${edge.delay}`}`)];
  const parts = Object.entries(groups)
    .filter(([, group]) => group.length)
    .flatMap(([heading, group]) => [html("h3", {}, `${heading} (${count(group.length)})`), listOf(group, line)]);
  parts.push(hint(own.length ? `The strongest come first. Click a strength for its evidence${refit ? ", or to correct it" : ""}.` : "No edges."));
  const further = downstream(node).filter((other) => !groups.Effects.some((edge) => edge.target === other));
  if (further.length) parts.push(html("h3", {}, `Affected through those (${count(further.length)})`), listOf(further, (other) => [nameButton(other)]));

  const acting = outsiders.flatMap((outsider) => outsider.effects.filter(([on]) => on === node).map(([, remark, effect]) => [`${outsider.name} ${remark}`, effect]));
  if (acting.length) parts.push(html("h3", {}, "From outside the graph"), listOf(acting, ([name, effect]) => [name, html("span", {}, figure(effect))]));
  return [html("h2", {}, names[node]), ...parts];
}

function aboutEdge(edge) {
  const [source, target] = [names[edge.source], names[edge.target]];
  const unit = (node) => data.variables[node]?.[2];
  const facts = [];
  if (edge.shared) facts.push(`Neither acts on the other: a hidden cause acts on both. Given their other causes, their correlation is ${figure(edge.weight)}.`);
  else if (edge.weight !== null && edge.kind !== "categorical") {
    const interval = resampled ? ` (95% interval ${figure(edge.weight_low)} to ${figure(edge.weight_high)})` : "";
    const amount = [figure(edge.weight), unit(edge.target)].filter(Boolean).join(" ") + interval;
    facts.push(
      edge.kind === "curved"
        ? `The effect is curved, so its weight, ${amount}, is a typical size and no slope.`
        : `One more ${unit(edge.source) || "unit"} of ${source} goes with a change of ${amount} in ${target}, with its other causes held fixed.`,
    );
  }
  if (edge.strength !== null) facts.push(`Strength ${edge.strength.toFixed(2)}, which has no unit: 0.1 is small and 1 is very large.`);
  if (edge.grade) facts.push(`The evidence is graded ${edge.grade}.${edge.doubt === "needless" ? " The data do not need this edge." : ""}`);
  if (!edge.shared) facts.push(edge.delay ? `The effect comes after ${edge.delay}.` : `The direction ${data.bases[edge.basis]}.`);
  if (resampled) {
    const drawn = edge.directed ? `, and ${percent(edge.direction_confidence)} drew this arrow` : "";
    facts.push(`Of the resampled fits, ${percent(edge.confidence)} joined the pair${drawn}.${edge.doubt === "disputed" ? " Do not rely on the direction." : ""}`);
  }
  return [html("h2", {}, ...linkName(edge)), ...markButtons(edge), ...plotOf(edge), ...facts.map((fact) => html("p", {}, fact))];
}

function plotOf(edge) {
  if (!data.profiles[edge.index]) return [];
  const [bins, counts, means, spreads, level] = data.profiles[edge.index];
  const named = typeof bins[0] === "string";
  const bars = level === null ? spreads : spreads.map(() => 0);
  const inUnits = (node, z, span) => {
    const [mean, deviation] = data.variables[node];
    const value = mean + z * deviation;
    return Math.abs(value) < span * deviation * 0.005 ? "0" : figure(value, clamp(2 + Math.ceil(Math.log10(Math.abs(value) / (span * deviation))), 2, 15));
  };
  const along = named ? bins.map((_, k) => k) : bins;
  const [first, last] = [along[0], along.at(-1)];
  const [low, high] = [Math.min(...means.map((m, k) => m - bars[k])), Math.max(...means.map((m, k) => m + bars[k]))];
  const x = (value) => 66 + (184 * (value - first)) / (last - first || 1);
  const y = (value) => 122 - (100 * (value - low)) / (high - low || 1);
  const label = (text, attributes) => svg("text", attributes, text);
  const yTick = (value) => label(level === null ? inUnits(edge.target, value, high - low || 1) : percent(value), { x: 52, y: y(value) + 4, "text-anchor": "end" });
  const xTicks = named
    ? bins.map((bin, k) => label(shorten(bin, 14), { transform: `translate(${x(k) + 3} 138) rotate(-45)`, "text-anchor": "end" }))
    : [first, last].map((value, k) => label(inUnits(edge.source, value, last - first || 1), { x: x(value) + (k ? 8 : -8), y: 143, "text-anchor": k ? "end" : "start" }));
  const colour = colours[edge.sign];
  const points = means.flatMap((mean, k) => [
    svg("path", { d: `M${x(along[k])} ${y(mean - bars[k])}V${y(mean + bars[k])}`, stroke: colour, opacity: 0.35, "stroke-width": 3 }),
    svg("circle", { cx: x(along[k]), cy: y(mean), r: 3.5, fill: colour }, svg("title", {}, `${count(counts[k])} rows`)),
  ]);
  const foot = named ? 150 + 4.6 * Math.min(Math.max(...bins.map((bin) => bin.length)), 14) : 158;
  const plot = svg(
    "svg",
    { id: "plot", viewBox: `0 0 264 ${foot + 4}`, role: "img", "aria-label": "The effect in bins of the cause" },
    svg("path", { class: "axis", d: "M56 16V129H260" }),
    label(shorten(level === null ? names[edge.target] : `${names[edge.target]} is ${level}`, 40), { x: 0, y: 10 }),
    label(shorten(names[edge.source], 30), { x: 158, y: foot, "text-anchor": "middle" }),
    ...[yTick(low), yTick(high), ...xTicks, ...points],
  );
  const what = level === null ? "Mean ± standard deviation, with other numeric causes held fixed" : "The share of rows";
  return [plot, hint(`${what}, in ${bins.length} bins of ${count(sum(counts))} rows${data.adjusted ? ", as adjusted" : ""}. A result holds these summaries, and no rows.`)];
}

function aboutOutsider({ name, note, effects }) {
  const line = ([node, remark, effect]) => [html("div", {}, nameButton(node), ` ${remark}`), html("span", {}, figure(effect))];
  return [html("h2", {}, name), hint(note), listOf(effects, line)];
}

function fillPanel() {
  let parts = null;
  if (state.node !== null) parts = aboutNode(state.node);
  else if (state.edge) parts = aboutEdge(state.edge);
  else if (state.outsider) parts = aboutOutsider(state.outsider);
  else if (state.matches) parts = [hint(`Matching variables: ${count(state.matches.length)}`), listOf(state.matches, (node) => [nameButton(node)])];
  const close = html("button", { type: "button", id: "close", "aria-label": "Close" }, "×");
  byId("panel").className = parts ? "open" : "";
  byId("panel").replaceChildren(...(parts ? [close, ...parts] : [hint(`Click a variable for its causes and effects, or an edge for its evidence${refit ? ", and to mark it as wrong, reversed or certain" : ""}.`)]));
  byId("panel").scrollTop = byId("panel").parentElement.scrollTop = 0;
}
