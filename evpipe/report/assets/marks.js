// What each kind of trace draws: lines, areas and markers, bars, and heat maps.
// `prepare` turns its values into numbers on its axes, `draw` into SVG, and `near` finds what the pointer is at.
"use strict";
const INK = "#1d2730";
const DASHES = { dash: "7 5", dot: "2 3" };

function svg(parent, tag, attributes = {}, text = "") {
  const element = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// A style is one value for all points, or one for each.
const nth = (style, index) => (Array.isArray(style) ? style[index] : style);
const indices = (values) => [...values.keys()];

function colourAt(scale, share) {
  const upper = Math.max(1, scale.findIndex(([place]) => place >= Math.min(share, 1)));
  const [[from, a], [to, b]] = [scale[upper - 1], scale[upper]], part = (share - from) / (to - from);
  const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => Math.round(channel(a, at) * (1 - part) + channel(b, at) * part))})`;
}

const SYMBOLS = {
  circle: (r) => `m${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0z`,
  square: (r) => `m${-r},${-r}h${2 * r}v${2 * r}h${-2 * r}z`,
  "triangle-up": (r) => `m0,${-r}l${1.1 * r},${1.8 * r}h${-2.2 * r}z`,
};

function drawMarker(parent, { trace: { marker = {} }, colour }, index, x, y, size = nth(marker.size, index) ?? 6) {
  const symbol = marker.symbol ?? "circle", isOpen = symbol.endsWith("-open");
  svg(parent, "path", {
    d: `M${x},${y}${SYMBOLS[symbol.replace("-open", "")](size / 2)}`,
    fill: isOpen ? "none" : colour,
    stroke: isOpen ? colour : marker.line?.color,
    "stroke-width": marker.line?.width ?? 1.5,
    opacity: marker.opacity,
  });
}

function drawStroke(parent, { trace: { line = {} }, colour }, d) {
  const style = { stroke: colour, "stroke-width": line.width ?? 2, "stroke-dasharray": DASHES[line.dash] };
  svg(parent, "path", { d, fill: "none", "stroke-linejoin": "round", ...style });
}

const scatter = {
  prepare(series, earlier) {
    const { trace, x, y } = series;
    series.mode = trace.mode ?? "lines";
    series.xs = trace.x.map((value) => x.number(value));
    series.values = series.ys = series.xs.map((_, i) => y.number(trace.y[i]));
    const below = earlier.findLast((other) => other.y === y && other.trace.stackgroup === trace.stackgroup);
    if (trace.stackgroup || trace.fill === "tonexty") series.floor = below?.ys ?? series.ys.map(() => 0);
    if (trace.fill === "tozeroy") series.floor = series.ys.map(() => 0);
    if (trace.stackgroup) series.ys = series.ys.map((value, i) => series.floor[i] + value);
    x.include(series.xs);
    y.include([...series.ys, ...(series.floor ?? [])]);
    const hasMarkers = series.mode.includes("markers");
    y.hasMarkers ||= hasMarkers;
    x.hasMarkers ||= hasMarkers;
    y.padding = Math.max(y.padding, hasMarkers ? 0.1 : 0.05);
    if (hasMarkers && (x.type !== "date" || !earlier.length)) x.padding = 0.06;
  },

  draw(series, parent) {
    const { trace, x, y, xs, ys, floor, mode } = series;
    const isKnown = (i) => xs[i] !== null && ys[i] !== null && floor?.[i] !== null;
    const pieces = [[]];
    for (const i of xs.keys()) isKnown(i) ? pieces.at(-1).push(i) : pieces.push([]);
    const point = (i, height) => `${x.pixel(xs[i]).toFixed(1)},${y.pixel(height).toFixed(1)}`;
    // A step holds its value until the next time, also where that has no value.
    const corners = (piece, heights) =>
      piece.flatMap((i) => (trace.line?.shape === "hv" && xs[i + 1] != null ? [i, i + 1] : [i]).map((at) => point(at, heights[i])));
    const path = (outline) => pieces.filter((piece) => piece.length).map((piece) => `M${outline(piece).join("L")}`).join("");
    if (floor) {
      const d = path((piece) => [...corners(piece, ys), ...corners(piece, floor).reverse()]);
      svg(parent, "path", { d, fill: trace.fillcolor ?? `${series.colour}55` });
    }
    if (mode.includes("lines")) drawStroke(parent, series, path((piece) => corners(piece, ys)));
    if (mode === "lines") return;
    const shift = { "top center": -9, "bottom center": 18 }[trace.textposition] ?? 4;
    for (const i of pieces.flat()) {
      const [left, top] = [x.pixel(xs[i]), y.pixel(ys[i])];
      if (mode.includes("markers")) drawMarker(parent, series, i, left, top);
      const place = { x: left, y: top + shift, "text-anchor": "middle", fill: trace.textfont?.color };
      if (mode.includes("text")) svg(parent, "text", place, label(nth(trace.text, i)));
    }
  },

  near({ trace, x, y, xs, ys, values, mode }, left, top, isByX) {
    let best = null;
    const held = isByX && trace.line?.shape === "hv" ? xs.findLastIndex((at) => at !== null && x.pixel(at) <= left) : null;
    for (const index of held === null ? xs.keys() : [held]) {
      if (xs[index] == null || (ys[index] === null && !isByX)) continue;
      const distance = Math.hypot(x.pixel(xs[index]) - left, isByX ? 0 : y.pixel(ys[index]) - top);
      if (!best || distance < best.distance) best = { index, distance, x: xs[index], y: values[index] };
    }
    return best && best.y !== null && (best.distance < 24 || (isByX && mode !== "markers")) ? best : null;
  },
};

const bar = {
  prepare(series, earlier, layout, all) {
    const { trace } = series, isFlat = trace.orientation === "h", mode = layout.barmode ?? "group";
    const [along, across] = isFlat ? [series.y, series.x] : [series.x, series.y];
    const places = (isFlat ? trace.y : trace.x).map((value) => along.number(value));
    const sorted = [...new Set(places)].sort((a, b) => a - b), gaps = sorted.slice(1).map((place, i) => place - sorted[i]);
    const spacing = along.type !== "date" ? 1 : gaps.length ? Math.min(...gaps) : DAY;
    const beside = mode === "group" ? all.filter((other) => other.kind === bar && other.y === series.y) : [series];
    const width = (trace.width ?? 0.8 * spacing) / beside.length, shift = (beside.indexOf(series) - beside.length / 2) * width;
    const under = mode === "stack" ? earlier.findLast((other) => other.kind === bar) : null;
    series.boxes = places.map((place, i) => {
      const value = (isFlat ? trace.x : trace.y)[i], from = trace.base ? across.number(trace.base[i]) : (under?.boxes[i].to ?? 0);
      const [sides, ends] = [[place + shift, place + shift + width], [from, from + value]];
      along.include([place - spacing / 2, place + spacing / 2]);
      across.include(ends);
      return { place, value, to: ends[1], xs: isFlat ? ends : sides, ys: isFlat ? sides : ends };
    });
    along.finest = Math.min(spacing, 7 * DAY);
    along.hasMarkers = true;
    across.padding = Math.max(across.padding, isFlat ? 0.01 : 0.06);
  },

  box({ x, y }, { xs, ys }) {
    const [left, right] = xs.map((at) => x.pixel(at)), [a, b] = ys.map((at) => y.pixel(at));
    return { x: Math.min(left, right), y: Math.min(a, b), width: Math.abs(right - left), height: Math.abs(b - a) };
  },

  draw(series, parent) {
    const { marker = {}, text } = series.trace;
    series.boxes.forEach((numbers, i) => {
      const box = bar.box(series, numbers), words = label(nth(text, i));
      svg(parent, "rect", { ...box, fill: nth(marker.color, i) ?? series.colour, stroke: marker.line?.color });
      const middle = { x: box.x + box.width / 2, y: box.y + box.height / 2 + 4, "text-anchor": "middle", fill: "white" };
      if (words && box.width > 6.5 * words.length && box.height > 11) svg(parent, "text", middle, words);
    });
  },

  near(series, left, top, isByX) {
    const distances = series.boxes.map((numbers) => {
      if (isByX) return Math.abs(series.x.pixel(numbers.place) - left);
      const box = bar.box(series, numbers);
      return Math.hypot(Math.max(box.x - left, 0, left - box.x - box.width), Math.max(box.y - top, 0, top - box.y - box.height));
    });
    const index = distances.indexOf(Math.min(...distances)), found = series.boxes[index];
    if (!found || found.value === null || (!isByX && distances[index] > 12)) return null;
    return { index, distance: distances[index], x: found.place, y: found.value };
  },
};

// Its x are the edges of the columns, and its y the names of the rows.
const heatmap = {
  prepare(series) {
    series.xs = series.trace.x.map((value) => series.x.number(value));
    series.ys = series.trace.y.map((value) => series.y.number(value));
    series.x.include(series.xs);
    series.y.include([-0.5, series.ys.length - 0.5]);
  },

  draw({ trace, x, y, xs, ys }, parent) {
    const height = Math.abs(y.pixelsPerUnit) - (trace.ygap ?? 0);
    ys.forEach((row, r) => {
      const cells = trace.z[r], starts = indices(cells).filter((i) => cells[i] !== cells[i - 1]);
      starts.forEach((first, n) => {
        if (cells[first] === null) return;
        const left = x.pixel(xs[first]), width = x.pixel(xs[starts[n + 1] ?? cells.length]) - left;
        const fill = colourAt(trace.colorscale, (cells[first] - trace.zmin) / (trace.zmax - trace.zmin));
        svg(parent, "rect", { x: left, y: y.pixel(row) - height / 2, width, height, fill, "shape-rendering": "crispEdges" });
      });
    });
  },

  near({ trace, x, y, xs, ys }, left, top) {
    const index = xs.findLastIndex((edge) => x.pixel(edge) <= left), row = ys.indexOf(Math.round(y.at(top)));
    const z = trace.z[row]?.[index];
    return z == null ? null : { index, distance: 0, x: xs[index], y: ys[row], z };
  },
};

const KINDS = { scatter, bar, heatmap };
