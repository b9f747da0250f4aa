// The layout of layout.py, for whichever variables are in view. Nodes are listed causes first.
const [BOX_HEIGHT, GAP, LANE, PORT, SWEEPS, GOLDEN] = [26, 26, 7, 12, 8, 0.618];
const [LABEL_HEIGHT, HEADROOM] = [13, 20];

const sum = (values) => values.reduce((total, value) => total + value, 0);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function layOut(textWidths, links, width) {
  const [causes, effects] = [0, 1].map(() => textWidths.map(() => []));
  for (const [tail, head] of links) {
    effects[tail].push(head);
    causes[head].push(tail);
  }
  const near = causes.map((own, j) => [...own, ...effects[j]]);
  const widths = textWidths.map((text, j) => Math.max(text + 16, Math.min(causes[j].length * PORT + 6, 200, width / 2)));
  const x = near.map(() => width / 2);
  const inOrderOfNeighbours = (row) => {
    const wish = new Map(row.map((j) => [j, near[j].length ? sum(near[j].map((k) => x[k])) / near[j].length : x[j]]));
    return row.sort((a, b) => wish.get(a) - wish.get(b)).map((j) => wish.get(j));
  };

  const layers = layersOf(causes, effects, widths, width);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const layer of sweep % 2 ? [...layers].reverse() : layers) {
      inOrderOfNeighbours(layer);
      layer.forEach((j, place) => (x[j] = ((place + 0.5) / layer.length) * width));
    }
  }
  const rows = layers.flatMap((layer) => dealt(layer, widths, width));
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const row of sweep % 2 ? rows : [...rows].reverse()) {
      const wishes = inOrderOfNeighbours(row);
      const sizes = row.map((j) => widths[j]);
      const gap = clamp((0.8 * (width - sum(sizes))) / (row.length + 1), GAP, 90);
      spread(wishes, sizes, gap, GAP, width - GAP).forEach((place, k) => (x[row[k]] = place));
    }
  }
  const rowOf = [];
  rows.forEach((row, r) => row.forEach((j) => (rowOf[j] = r)));
  rows.forEach((row, r) => {
    if (row.length > 2 || links.filter(([tail, head]) => rowOf[tail] < r && r < rowOf[head]).length <= 3) return;
    const [left, right] = [x[row[0]] - widths[row[0]] / 2, x[row.at(-1)] + widths[row.at(-1)] / 2];
    row.forEach((j) => (x[j] += GAP + ((r * GOLDEN) % 1) * (width - 2 * GAP - right + left) - left));
  });
  const sides = x.flatMap((middle, j) => [middle - widths[j] / 2, middle + widths[j] / 2]);
  const shift = (width - Math.min(...sides) - Math.max(...sides)) / 2;
  x.forEach((_, j) => (x[j] += shift));

  const tops = [4];
  for (let r = 1; r < rows.length; r++) {
    const crossing = links.filter(([tail, head]) => rowOf[tail] < r && r <= rowOf[head]).length;
    tops.push(tops[r - 1] + BOX_HEIGHT + (crossing ? Math.min(44 + 2 * crossing, 100) : 16));
  }
  const routes = lanesOf(links, rows, rowOf, x, widths, near, width).map((lane, k) => {
    const first = rowOf[links[k][0]];
    return lane.slice(1).flatMap((to, r) => [[lane[r], tops[first + r] + BOX_HEIGHT], [to, tops[first + r + 1]]]);
  });
  return { x, y: rowOf.map((r) => tops[r] + BOX_HEIGHT / 2), widths, routes, height: tops.at(-1) + BOX_HEIGHT + 4 };
}

function labelPlaces(routes, sizes, width) {
  const taken = [];
  return routes.map((route, k) => {
    const size = sizes[k];
    for (const t of size ? [0.5, 0.35, 0.65, 0.2, 0.8] : []) {
      for (let r = 0; r < route.length; r += 2) {
        const [[x0, y0], [x1, y1]] = route.slice(r);
        const x = clamp(x0 + (x1 - x0) * t * t * (3 - 2 * t), size / 2, width - size / 2);
        const y = y0 + (y1 - y0) * t * (1.5 - 1.5 * t + t * t);
        const isClear = (other) => Math.abs(x - other.x) > (size + other.size) / 2 + 3 || Math.abs(y - other.y) > LABEL_HEIGHT;
        if (y < y0 + HEADROOM || y > y1 - HEADROOM || !taken.every(isClear)) continue;
        taken.push({ x, y, size });
        return { x, y };
      }
    }
    return null;
  });
}

function layersOf(causes, effects, widths, width) {
  const depth = [];
  causes.forEach((own) => depth.push(Math.max(-1, ...own.map((k) => depth[k])) + 1));
  for (let j = depth.length - 1; j >= 0; j--) {
    if (effects[j].length > causes[j].length) depth[j] = Math.min(...effects[j].map((k) => depth[k])) - 1;
  }
  const withPart = (band, part) => depth.map((_, level) => [...(band[level] ?? []), ...part.filter((j) => depth[j] === level)]);
  const [bands, left] = [[[]], new Set(depth.keys())];
  for (const first of left) {
    if (!effects[first].length) continue;
    const part = new Set([first]);
    for (const j of part) [...causes[j], ...effects[j]].forEach((k) => part.add(k));
    part.forEach((j) => left.delete(j));
    const joined = withPart(bands.at(-1), [...part]);
    if (joined.every((layer) => fits(layer, widths, width))) bands.splice(-1, 1, joined);
    else bands.push(withPart([], [...part]));
  }
  return [...bands.flat(), [...left]].filter((layer) => layer.length);
}

const fits = (row, widths, width) => sum(row.map((j) => widths[j] + GAP)) + GAP <= width;

function dealt(layer, widths, width) {
  for (let count = 1; ; count++) {
    const rows = Array.from({ length: count }, (_, r) => layer.filter((_, k) => k % count === r));
    if (count === layer.length || rows.every((row) => fits(row, widths, width))) return rows;
  }
}

function lanesOf(links, rows, rowOf, x, widths, near, width) {
  const slot = (low, high, step) => ({ low: low + LANE, high: high - LANE, step, users: [] });
  const side = (j, sign) => x[j] + (sign * widths[j]) / 2;
  const gaps = rows.map((row) => [...row, null].map((j, k) => slot(k ? side(row[k - 1], 1) : 0, j === null ? width : side(j, -1), LANE)));
  const [exits, entries] = [0, 1].map(() => x.map((_, j) => slot(side(j, -1), side(j, 1), PORT)));
  const lanes = links.map(([tail, head]) => {
    const wish = near[tail].length >= near[head].length ? x[head] : x[tail];
    const away = (gap) => Math.max(gap.low - wish, wish - gap.high);
    const lane = [x[tail]];
    for (let r = rowOf[tail] + 1; r < rowOf[head]; r++) {
      const gap = gaps[r].reduce((best, each) => (away(each) < away(best) ? each : best));
      lane.push(clamp(wish, gap.low, gap.high));
      gap.users.push({ wish: lane.at(-1), towards: x[head], lane, place: lane.length - 1 });
    }
    lane.push(x[head]);
    exits[tail].users.push({ wish: x[tail], towards: lane[1], lane, place: 0 });
    entries[head].users.push({ wish: x[head], towards: lane.at(-2), lane, place: lane.length - 1 });
    return lane;
  });
  for (const { low, high, step, users } of [...gaps.flat(), ...exits, ...entries]) {
    users.sort((a, b) => a.wish - b.wish || a.towards - b.towards);
    const gap = Math.min(step, (high - low) / Math.max(users.length - 1, 1));
    spread(users.map((user) => user.wish), users.map(() => 0), gap, low, high).forEach((value, k) => (users[k].lane[users[k].place] = value));
  }
  return lanes;
}

function spread(wishes, sizes, gap, low, high) {
  let end = -gap;
  const packed = sizes.map((size) => (end += gap + size) - size / 2);
  const shifts = wishes.map((wish, k) => wish - packed[k]);
  return packed.map((place, k) => place + clamp((Math.max(...shifts.slice(0, k + 1)) + Math.min(...shifts.slice(k))) / 2, low, high - end));
}
