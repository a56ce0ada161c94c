// Unpacks the page's charts and draws them.
"use strict";
const MISSING = -32768;

function unpack(array, choice) {
  array.numbers ??= new Int16Array(Uint8Array.from(atob(array.packed), (c) => c.charCodeAt(0)).buffer);
  const size = array.shape.reduce((a, b) => a * b, 1);
  const from = array.row[choice] * size;
  const values = Array.from(array.numbers.subarray(from, from + size), (n) => (n === MISSING ? null : n * array.scale[choice]));
  if (array.shape.length < 2) return values;
  const width = array.shape[1];
  return Array.from({ length: array.shape[0] }, (_, row) => values.slice(row * width, (row + 1) * width));
}

// A copy of the value in which every array that depends on the choice shows that choice's part.
function chosen(value, choice) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((item) => chosen(item, choice));
  if ("packed" in value) return unpack(value, choice);
  if ("perChoice" in value) return value.perChoice[choice];
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, chosen(item, choice)]));
}

const charts = JSON.parse(document.getElementById("charts").textContent);
for (const figure of document.querySelectorAll("figure[data-chart]")) {
  const select = figure.querySelector("select"), chart = new Chart(figure.querySelector(".plot"));
  const draw = () => {
    const { traces, layout } = chosen(charts[figure.dataset.chart], select ? select.selectedIndex : 0);
    chart.show(traces, layout);
  };
  select?.addEventListener("change", draw);
  draw();
}
const outdated = document.querySelector("[data-from]");
if (outdated) outdated.hidden = Date.now() < Date.parse(outdated.dataset.from);
document.body.dataset.drawn = "true";
