// A chart's axes: how values become numbers and pixels, and where the ticks go.
"use strict";
const MINUTE = 60000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const TIME_STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720].map((n) => n * MINUTE).concat([1, 2, 7, 14].map((n) => n * DAY));

// Labels come escaped, with <br> between lines. They only ever reach the page as text.
const label = (text) =>
  String(text ?? "").replaceAll("<br>", "\n").replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");

// Times are the fleet's clock times. They are handled as UTC, so that the reader's own zone plays no part.
function timeText(ms, format) {
  const time = new Date(ms), iso = time.toISOString();
  const parts = {
    Y: iso.slice(0, 4), b: MONTHS[time.getUTCMonth()], e: time.getUTCDate(), a: WEEKDAYS[time.getUTCDay()],
    H: iso.slice(11, 13), M: iso.slice(14, 16),
  };
  return format.replace(/%(.)/g, (_, code) => parts[code]);
}

// A format such as ".1f" or ".0%". Any other gives four significant digits.
function numberText(value, format) {
  const [, digits, kind] = /\.(\d)([f%])$/.exec(format ?? "") ?? [];
  const options = kind
    ? { minimumFractionDigits: digits, maximumFractionDigits: digits, style: kind === "%" ? "percent" : "decimal" }
    : Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (Number(value.toFixed(9)) + 0).toLocaleString("en", options);
}

class Axis {
  constructor(spec = {}) {
    Object.assign(this, { spec, type: spec.type, domain: spec.domain ?? [0, 1], categories: new Map() });
    Object.assign(this, { least: Infinity, most: -Infinity, padding: 0 });
  }

  number(value) {
    if (value === null || value === undefined) return null;
    this.type ??= typeof value === "string" ? "category" : "linear";
    if (this.type === "category") {
      if (!this.categories.has(value)) this.categories.set(value, this.categories.size);
      return this.categories.get(value);
    }
    if (this.type === "log") return value > 0 ? Math.log10(value) : null;
    if (typeof value !== "string") return value;
    return this.type === "date" ? Date.parse(value.replace(" ", "T") + (value.length > 10 ? "Z" : "")) : Number(value);
  }

  include(numbers) {
    for (const number of numbers) {
      if (number === null) continue;
      this.least = Math.min(this.least, number);
      this.most = Math.max(this.most, number);
    }
  }

  // Sets the numbers at its two ends. `zoom` is such a pair, or "all" to pass over the range that the chart asks for.
  fit(zoom) {
    if (Array.isArray(zoom)) return (this.range = zoom);
    if (this.spec.range && !zoom) {
      return (this.range = this.spec.range.map((end) => (typeof end === "string" ? this.number(end) : end)));
    }
    let [low, high] = this.least <= this.most ? [this.least, this.most] : [0, 1];
    if (this.spec.rangemode === "tozero") [low, high] = [Math.min(low, 0), Math.max(high, 0)];
    const lone = this.type === "date" ? HOUR : Math.abs(high) / 10 || 1;
    const pad = high - low > 1e-9 ? (high - low) * this.padding : lone;
    this.range = [low === 0 && !this.hasMarkers ? 0 : low - pad, high + pad];
    if (this.spec.autorange === "reversed") this.range.reverse();
  }

  pixel(number) {
    return this.pixels[0] + (number - this.range[0]) * this.pixelsPerUnit;
  }

  at(pixel) {
    return this.range[0] + (pixel - this.pixels[0]) / this.pixelsPerUnit;
  }

  get pixelsPerUnit() {
    return (this.pixels[1] - this.pixels[0]) / (this.range[1] - this.range[0]);
  }

  get length() {
    return Math.abs(this.pixels[1] - this.pixels[0]);
  }

  covers(pixel) {
    return (pixel - this.pixels[0]) * (pixel - this.pixels[1]) <= 0;
  }

  text(number, format = this.spec.hoverformat) {
    if (this.type === "category") return label([...this.categories.keys()][Math.round(number)]);
    if (this.type === "date") return timeText(number, format ?? "%a %e %b %Y");
    return numberText(this.type === "log" ? 10 ** number : number, format);
  }

  // Pairs of a number and its text, at least about `gap` pixels apart.
  ticks(gap) {
    const low = Math.min(...this.range), high = Math.max(...this.range), least = gap / Math.abs(this.pixelsPerUnit);
    const every = (step, first = 0) => {
      const from = Math.ceil((low - first) / step - 1e-9), to = Math.floor((high - first) / step + 1e-9);
      return Array.from({ length: to - from + 1 }, (_, n) => first + (from + n) * step);
    };
    const texts = (numbers, format) => numbers.map((n) => [n, this.text(n, this.spec.tickformat ?? format ?? "")]);
    if (this.type === "category") return texts(every(Math.ceil(least)).filter((n) => n >= 0 && n < this.categories.size));
    if (this.type === "log") {
      const factors = least < 0.3 ? [1, 2, 5] : [1];
      const decades = Array.from({ length: Math.ceil(high - low) + 1 }, (_, n) => Math.floor(low) + n);
      return texts(decades.flatMap((n) => factors.map((f) => n + Math.log10(f))).filter((n) => n >= low && n <= high));
    }
    if (this.spec.dtick) return texts(every(this.spec.dtick * Math.ceil((0.7 * least) / this.spec.dtick), this.spec.tick0));
    if (this.type !== "date") {
      const unit = 10 ** Math.floor(Math.log10(least)), step = unit * [1, 2, 5, 10].find((f) => f * unit >= least);
      const digits = Math.min(9, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
      return texts(every(this.spec.whole ? Math.max(step, 1) : step), this.spec.whole ? ".0f" : `.${digits}f`);
    }
    const step = this.spec.tickformat === "%b %Y" ? null : TIME_STEPS.find((ms) => ms >= Math.max(least, this.finest ?? 0));
    // 5 January 1970 was a Monday.
    if (step) return every(step, 4 * DAY).flatMap((ms) => texts([ms], ms % DAY ? "%H:%M" : "%e %b"));
    const months = Math.ceil(least / (31 * DAY));
    const isFirst = (time) => time.getUTCDate() === 1 && (12 * time.getUTCFullYear() + time.getUTCMonth()) % months === 0;
    return texts(every(DAY).filter((ms) => isFirst(new Date(ms))), "%b %Y");
  }
}
