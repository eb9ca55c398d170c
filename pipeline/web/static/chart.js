// A small SVG chart. Its methods take [x, y] in the data's own units.

import { svg } from "./dom.js";

const [WIDTH, HEIGHT] = [340, 150];
const [LEFT, RIGHT, TOP, BOTTOM] = [38, 332, 14, 130];
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600];

export const CHANCE_AXIS = { range: [0, 1], ticks: [0, 0.5, 1], label: (p) => `${p * 100}%` };

/** An axis of seconds, with a few ticks at round values. */
export function timeAxis(low, high, label, finestS = 1) {
  const step =
    TIME_STEPS_S.find((one) => one >= finestS && (high - low) / one <= 5) ?? (high - low) / 4;
  const ticks = [];
  for (let tick = Math.ceil(low / step) * step; tick <= high; tick += step) ticks.push(tick);
  return { range: [low, high], ticks, label };
}

export const spanLabel = (totalS) =>
  totalS < 60 ? `${totalS} s` : `${+(totalS / 60).toFixed(2)} min`;

export class Chart {
  #x;
  #y;

  constructor(box, description, xAxis, yAxis) {
    this.#x = scale(xAxis.range, LEFT, RIGHT);
    this.#y = scale(yAxis.range, BOTTOM, TOP);
    const viewBox = `0 0 ${WIDTH} ${HEIGHT}`;
    this.element = svg("svg", { class: "chart", viewBox, role: "img", "aria-label": description });
    for (const tick of yAxis.ticks) {
      const y = this.#y(tick);
      this.#add("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y, y2: y });
      this.#add("text", { x: LEFT - 6, y: y + 4, "text-anchor": "end" }, yAxis.label(tick));
    }
    for (const tick of xAxis.ticks) {
      const at = { x: this.#x(tick), y: HEIGHT - 4, "text-anchor": "middle" };
      this.#add("text", at, xAxis.label(tick));
    }
    box.replaceChildren(this.element);
  }

  line(points, style = "line") {
    this.#add("polyline", { class: style, points: this.#placed(points) });
  }

  band(upper, lower) {
    this.#add("polygon", {
      class: "band",
      points: this.#placed([...upper, ...lower.toReversed()]),
    });
  }

  dot([x, y], title) {
    const at = { class: "dot", cx: this.#x(x), cy: this.#y(y), r: 3.5 };
    this.#add("circle", at, svg("title", {}, title));
  }

  rule(at, label) {
    const x = this.#x(at);
    this.#add("line", { class: "rule", x1: x, x2: x, y1: TOP, y2: BOTTOM });
    this.#add("text", { x, y: TOP - 5, "text-anchor": x > RIGHT - 25 ? "end" : "middle" }, label);
  }

  #placed(points) {
    return points.map(([x, y]) => `${this.#x(x).toFixed(1)},${this.#y(y).toFixed(1)}`).join(" ");
  }

  #add(tag, attributes, ...children) {
    this.element.append(svg(tag, attributes, ...children));
  }
}

function scale([low, high], from, to) {
  return (value) =>
    from + (to - from) * Math.min(Math.max((value - low) / (high - low || 1), 0), 1);
}
