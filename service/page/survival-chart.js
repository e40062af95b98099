// Survival curves as inline SVG. Positions are percentages, so that text keeps its size on any screen.

import { html, svg } from "./dom.js";
import { className } from "./figures.js";

const COLOURS = 6;
// A curve's far tail would leave half of the chart empty.
const VISIBLE_CHANCE = 0.002;

const lineClass = (name, index) => `line ${name === "population" ? "pooled" : `colour-${index % COLOURS}`}`;

export function swatch(name, index) {
  const line = svg("path", { d: "M0 4H18", class: lineClass(name, index) });
  return svg("svg", { class: "swatch", width: 18, height: 8, "aria-hidden": "true" }, line);
}

/** `lines` are `{name, points}`, and each point is `{age, probability}`. */
export function survivalChart(lines) {
  const first = lines[0].points[0].age;
  const ends = lines.map(
    ({ points }) => points.find((point) => point.probability < VISIBLE_CHANCE) ?? points.at(-1),
  );
  const last = Math.max(first + 1, ...ends.map((point) => point.age));
  const x = (age) => (100 * (age - first)) / (last - first);
  const y = (probability) => 100 * (1 - probability);

  const step = [1, 2, 5, 10, 20].find((years) => (last - first) / years <= 8);
  const ages = [];
  for (let age = Math.ceil(first / step) * step; age <= last; age += step) ages.push(age);

  const level = (chance) => [
    svg("line", { class: "rule", x1: 0, x2: "100%", y1: `${y(chance)}%`, y2: `${y(chance)}%` }),
    svg("text", { x: -8, y: `${y(chance)}%`, dy: 4, "text-anchor": "end" }, `${100 * chance}%`),
  ];
  const tick = (age) => svg("text", { x: `${x(age)}%`, y: "100%", dy: 20, "text-anchor": "middle" }, age);
  const curve = ({ name, points }, index) =>
    svg(
      "polyline",
      {
        class: lineClass(name, index),
        points: points
          .filter((point) => point.age <= last)
          .map((point) => `${x(point.age).toFixed(2)},${y(point.probability).toFixed(2)}`)
          .join(" "),
      },
      svg("title", {}, className(name)),
    );
  return html(
    "div",
    { class: "chart" },
    svg(
      "svg",
      { role: "img", "aria-label": `Survival curves from age ${Math.floor(first)}, one for each class` },
      [0, 0.25, 0.5, 0.75, 1].map(level),
      ages.map(tick),
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, lines.map(curve)),
    ),
  );
}
