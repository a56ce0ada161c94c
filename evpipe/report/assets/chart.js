// One chart: its legend, panels, tooltip and zoom.
"use strict";
const COLOURS = ["#1f6fb2", "#e07b1a", "#2a9461", "#7a56b3", "#d9a800", "#c8372d", "#8a939c"];
const LETTER_PIXELS = 6.6;

function html(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

class Chart {
  constructor(element) {
    Object.assign(this, { element, toggled: new Set(), zoom: {} });
    new ResizeObserver(() => element.clientWidth !== this.width && requestAnimationFrame(() => this.draw())).observe(element);
  }

  show(traces, layout) {
    Object.assign(this, { traces, layout, zoom: {} });
    this.element.data = traces;
    this.draw();
  }

  draw() {
    const { element, layout } = this;
    this.width = element.clientWidth;
    this.axes = {};
    const axis = (name) => (this.axes[name] ??= new Axis(layout[`${name[0]}axis${name.slice(1)}`]));
    const all = this.traces.map((trace, number) => {
      const group = trace.legendgroup ?? number, own = trace.line?.color ?? trace.marker?.color;
      return {
        trace, group, kind: KINDS[trace.type ?? "scatter"], x: axis(trace.xaxis ?? "x"), y: axis(trace.yaxis ?? "y"),
        colour: typeof own === "string" ? own : COLOURS[number % COLOURS.length],
        isShown: (trace.visible === "legendonly") === this.toggled.has(group),
      };
    });
    this.shown = all.filter((series) => series.isShown);
    this.shown.forEach((series, n) => series.kind.prepare(series, this.shown.slice(0, n), layout, this.shown));
    for (const shape of layout.shapes ?? []) axis("y").include([shape.y0]);
    element.replaceChildren();
    this.drawLegend(all);
    const height = layout.height ?? 380;
    const name = element.closest("figure").querySelector("h3").textContent;
    this.picture = svg(element, "svg", { viewBox: `0 0 ${this.width} ${height}`, role: "img", "aria-label": name });
    this.tip = html(element, "div", "tip");
    if (!all.length) return;
    this.place(height);
    const panels = new Map(all.map(({ x, y }) => [y, x]));
    for (const [y, x] of panels) this.drawPanel(x, y);
    this.listen(panels);
  }

  drawLegend(all) {
    const legend = html(this.element, "div", "legend");
    const listed = all.filter(({ trace }) => trace.name && trace.showlegend !== false);
    if (this.layout.legend?.traceorder === "reversed") listed.reverse();
    for (const series of (this.layout.showlegend ?? all.length > 1) ? listed : []) {
      const { trace, colour, group } = series, button = html(legend, "button"), key = svg(button, "svg", { width: 24, height: 12 });
      const isArea = series.kind === bar || (trace.fillcolor && !trace.line?.width), mode = trace.mode ?? "lines";
      if (isArea) svg(key, "rect", { width: 24, height: 12, fill: trace.fillcolor ?? colour });
      else if (mode.includes("lines")) drawStroke(key, series, "M0,6H24");
      if (!isArea && mode.includes("markers")) drawMarker(key, series, 0, 12, 6, 9);
      button.append(label(trace.name));
      button.setAttribute("aria-pressed", series.isShown);
      button.onclick = () => {
        if (!this.toggled.delete(group)) this.toggled.add(group);
        this.draw();
      };
    }
    for (const { trace } of all) {
      const { colorscale, colorbar, color = [trace.zmin, trace.zmax] } = trace.colorscale ? trace : (trace.marker ?? {});
      if (!colorscale) continue;
      const scale = html(legend, "span", "scale", numberText(color[0]));
      html(scale, "i").style.background = `linear-gradient(to right, ${colorscale.map(([at, c]) => `${c} ${100 * at}%`)})`;
      scale.append(`${numberText(color[1])} ${label(colorbar.title.text)}`);
    }
    if (Object.keys(this.zoom).length) html(legend, "button", "reset", "Reset zoom").onclick = () => this.zoomTo({});
  }

  // Gives each axis its range and its pixels. The margins make room for the labels.
  place(height) {
    const named = Object.entries(this.axes), family = (letter) => named.filter(([name]) => name[0] === letter).map(([, a]) => a);
    const spread = (axis, from, to) => (axis.pixels = axis.domain.map((share) => from + share * (to - from)));
    const bottom = height - (family("x").some((x) => x.spec.title?.text) ? 44 : 26);
    for (const [name, axis] of named) axis.fit(this.zoom[name]);
    for (const y of family("y")) spread(y, bottom, 8);
    const letters = Math.max(3, ...family("y").flatMap((y) => this.ticksOf(y).map(([, text]) => text.length)));
    this.margin = Math.min(LETTER_PIXELS * letters + 12, this.width * 0.45) + (this.axes.y.spec.title?.text ? 20 : 0);
    for (const x of family("x")) spread(x, this.margin, this.width - 18);
    // Panels side by side need room between them for the second one's labels.
    if (this.axes.x2) this.axes.x2.pixels[0] = Math.max(this.axes.x2.pixels[0], this.axes.x.pixels[1] + this.margin + 6);
    const { x, y } = this.axes;
    if (!y.spec.scaleanchor) return;
    const perUnit = Math.min(Math.abs(x.pixelsPerUnit), Math.abs(y.pixelsPerUnit) / y.spec.scaleratio);
    for (const [axis, scale] of [[x, perUnit], [y, perUnit * y.spec.scaleratio]]) {
      const middle = (axis.range[0] + axis.range[1]) / 2, half = axis.length / scale / 2;
      axis.range = [middle - half, middle + half];
    }
  }

  ticksOf(y) {
    return y.ticks(y.type === "category" ? 10 : y.spec.dtick ? 16 : 30);
  }

  drawPanel(x, y) {
    const { picture } = this, [left, right] = x.pixels, [bottom, top] = y.pixels;
    const anchor = this.axes[x.spec.anchor], hasXLabels = !anchor || anchor === y;
    const rule = (axis, number, d) => {
      const isZero = number === 0 && axis.type === "linear" && axis.spec.zeroline !== false;
      const stroke = isZero ? "#b9c1c9" : (axis.spec.gridcolor ?? "#e9edf0");
      if (axis.spec.showgrid ?? axis.type !== "category") svg(picture, "path", { d, stroke });
    };
    const cut = (text, pixels) => (text.length * LETTER_PIXELS > pixels + 4 ? `${text.slice(0, pixels / LETTER_PIXELS - 1)}…` : text);
    for (const [number, text] of this.ticksOf(y)) {
      rule(y, number, `M${left},${y.pixel(number)}H${right}`);
      const place = { x: left - 6, y: y.pixel(number) + 4, "text-anchor": "end" }, tick = svg(picture, "g", { class: "ytick" });
      svg(tick, "text", place, cut(text, this.margin - 8));
    }
    const longest = Math.max(1, ...[...x.categories.keys()].map((name) => label(name).length));
    const xTicks = x.ticks(x.type === "category" ? LETTER_PIXELS * Math.min(longest, 6) + 6 : 56);
    for (const [number, text] of xTicks) {
      rule(x, number, `M${x.pixel(number)},${top}V${bottom}`);
      const place = { x: x.pixel(number), y: bottom + 17, "text-anchor": "middle" };
      if (hasXLabels) svg(picture, "text", place, x.type === "category" ? cut(text, x.length / xTicks.length) : text);
    }
    const title = (axis, transform) => svg(picture, "text", { transform, "text-anchor": "middle" }, label(axis.spec.title?.text));
    if (hasXLabels) title(x, `translate(${(left + right) / 2},${bottom + 37})`);
    title(y, `translate(${left - this.margin + 12},${(top + bottom) / 2}) rotate(-90)`);
    // An inner picture cuts off what lies outside the panel.
    const frame = { x: left, y: top - 2, width: Math.max(right - left, 1), height: bottom - top + 4 };
    const panel = svg(picture, "svg", { ...frame, viewBox: Object.values(frame).join(" ") });
    for (const series of this.shown.filter((other) => other.y === y)) {
      series.kind.draw(series, svg(panel, "g", { class: "trace", opacity: series.trace.opacity }));
    }
    for (const shape of y === this.axes.y ? (this.layout.shapes ?? []) : []) {
      drawStroke(panel, { trace: shape, colour: INK }, `M${left},${y.pixel(shape.y0)}H${right}`);
    }
  }

  zoomTo(zoom) {
    this.zoom = zoom;
    this.draw();
  }

  listen(panels) {
    const { picture } = this, isByX = this.layout.hovermode === "x unified";
    const cursor = svg(picture, "path", { fill: "#1d273018", stroke: "#8a939c" });
    const where = (event) => {
      const corner = picture.getBoundingClientRect(), left = event.clientX - corner.left, top = event.clientY - corner.top;
      const [y, x] = [...panels].find(([y, x]) => x.covers(left) && y.covers(top)) ?? [];
      return { left, top, x, y };
    };
    let start = null;
    const move = (event) => {
      const now = where(event), isDragging = start?.x && Math.abs(now.left - start.left) > 8;
      const [from, to] = isByX || !start ? [0, picture.clientHeight - 26] : [start.top, now.top];
      const line = isByX && now.x ? `M${now.left},${from}V${to}` : "";
      cursor.setAttribute("d", isDragging ? `M${start.left},${from}H${now.left}V${to}H${start.left}z` : line);
      this.tell(isDragging || !now.x ? [] : this.linesAt(now, isByX), now);
    };
    picture.onpointermove = move;
    picture.onpointerdown = (event) => move(event, (start = where(event)));
    picture.onpointerleave = picture.onpointercancel = (event) => {
      start = null;
      // A finger leaves as soon as it has tapped, and the values should stay.
      if (event.pointerType !== "mouse" && event.type !== "pointercancel") return;
      cursor.setAttribute("d", "");
      this.tell([]);
    };
    picture.onpointerup = (event) => {
      const [from, to, zoom] = [start, where(event), { ...this.zoom }];
      start = null;
      if (!from?.x || Math.abs(to.left - from.left) <= 8) return;
      for (const [name, axis] of Object.entries(this.axes)) {
        if (axis === from.x) zoom[name] = [from.left, to.left].sort((a, b) => a - b).map((pixel) => axis.at(pixel));
        if (axis !== from.y || isByX || Math.abs(to.top - from.top) <= 8) continue;
        zoom[name] = [from.top, to.top].sort((a, b) => b - a).map((pixel) => axis.at(pixel));
      }
      this.zoomTo(zoom);
    };
    picture.ondblclick = () => this.zoomTo(Object.keys(this.zoom).length || !this.axes.x.spec.range ? {} : { x: "all" });
  }

  // The tooltip's lines, as pairs of a text and a colour.
  linesAt({ left, top, x, y }, isByX) {
    const found = this.shown
      .filter((series) => series.x === x && (isByX || series.y === y) && series.trace.hoverinfo !== "skip")
      .map((series) => ({ series, point: series.kind.near(series, left, top, isByX) }))
      .filter(({ point }) => point);
    if (!found.length) return [];
    const value = ({ series, point }) => series.y.text(point.y, series.trace.yhoverformat);
    if (isByX) return [[x.text(found[0].point.x)], ...found.map((one) => [`${label(one.series.trace.name)}: ${value(one)}`, one.series.colour])];
    const [nearest] = found.sort((a, b) => a.point.distance - b.point.distance), { series: { trace }, point } = nearest;
    const own = label(nth(trace.hovertext ?? trace.text, point.index));
    if (trace.hoverinfo === "text") return [[own]];
    if (!trace.hovertemplate) return [[[label(trace.name), `${x.text(point.x)}: ${value(nearest)}`].filter(Boolean).join("\n")]];
    const fields = { x: (f) => x.text(point.x, f), y: (f) => y.text(point.y, f), z: (f) => numberText(point.z, f), text: () => own };
    const template = trace.hovertemplate.replace("<extra></extra>", "");
    return [[template.replace(/%\{(\w+)(?:[:|]([^}]*))?\}/g, (_, field, format) => fields[field](format))]];
  }

  tell(lines, { left, top } = {}) {
    const { tip } = this;
    tip.replaceChildren();
    for (const [text, colour] of lines) html(tip, "div", "", text).style.borderLeftColor = colour ?? "";
    if (!lines.length) return;
    tip.style.left = "0";
    tip.style.left = `${Math.max(0, left + 14 + tip.offsetWidth < this.width ? left + 14 : left - 14 - tip.offsetWidth)}px`;
    tip.style.bottom = `${Math.max(0, this.picture.clientHeight - top - tip.offsetHeight / 2)}px`;
  }
}
