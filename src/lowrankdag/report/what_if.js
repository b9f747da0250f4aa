// The slider. It stops only at values for which Python has worked out the changes.
const slider = () => data.sliders[byId("driver").selectedIndex];
const LINES = ["#1c2530", "#14866d", "#c2388a", "#b58900", "#5fb3d9"];

function chooseDriver() {
  const last = slider().values.length - 1;
  Object.assign(byId("value"), { max: last, value: last });
  [byId("lowest").textContent, byId("highest").textContent] = [0, last].map((at) => shorten(slider().values[at], 14));
  showChanges();
}

function showChanges() {
  const { name, values, usual, after, rows } = slider();
  const at = byId("value").valueAsNumber;
  byId("setting").textContent = values[at];
  byId("value").setAttribute("aria-valuetext", values[at]);
  const widest = Math.max(...rows.flatMap((row) => row.changes.map(([change]) => Math.abs(change) / row.std))) || 1;
  const lines = rows.map((row, k) => {
    const [change, low, high] = row.changes[at];
    const shown = (value) => (row.level === null ? figure(value) : value === null ? "" : `${figure(Math.round(1000 * value) / 10)}%`);
    const colour = after ? LINES[k] : colours[change < 0 ? "lowers" : "raises"];
    const bar = html("i", { class: "bar", style: `--share: ${(0.6 * Math.abs(change)) / row.std / widest}; color: ${colour}` });
    const remark = html("small", {}, row.level === null ? ` ${row.unit}` : ` is ${row.level}`);
    return tableRow([[nameButton(names.indexOf(row.name)), remark], shown(row.before), [(change > 0 ? "+" : "") + shown(change), bar], `${shown(low)} to ${shown(high)}`]);
  });
  byId("changes").tBodies[0].replaceChildren(...lines);
  if (after) byId("course").replaceChildren(courseOf(rows, at, after));
  byId("changes-note").textContent = [
    usual && `The mean of ${name} is ${usual}.`,
    rows.some((row) => row.level !== null) ? "A share changes by percentage points." : "",
    after && `The value is kept up, and the table is for ${after} later.`,
    "The range allows for error in the effects and for open directions, and not for a wrong graph.",
  ].join(" ");
}

// One scale serves every value, so that the lines move with the slider.
function courseOf(rows, at, after) {
  const all = rows.flatMap((row) => row.courses.flat().map((change) => change / row.std));
  const [low, high] = [Math.min(0, ...all), Math.max(0, ...all)];
  const y = (value) => 122 - (100 * (value - low)) / (high - low || 1);
  const line = ({ name, courses, std }, k) => {
    const points = courses[at].map((change, step) => `${40 + (316 * step) / (courses[at].length - 1)},${y(change / std)}`);
    return svg("polyline", { points: points.join(" "), fill: "none", stroke: LINES[k], "stroke-width": k ? 1.5 : 2.5 }, svg("title", {}, name));
  };
  const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);
  const ticks = [low, high].filter((value) => Math.abs(y(value) - y(0)) > 12);
  return svg(
    "svg",
    { viewBox: "0 0 360 142", role: "img", "aria-label": "The response over time" },
    svg("path", { class: "axis", d: `M40 18V124M40 ${y(0)}H356` }),
    label("The response over time, in standard deviations", 0, 10, "start"),
    ...[0, ...ticks].map((value) => label(figure(value, 2), 35, y(value) + 4, "end")),
    label("at once", 40, 138, "start"),
    label(after, 356, 138, "end"),
    ...rows.map(line).reverse(),
  );
}
