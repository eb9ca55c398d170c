// Shows a plan: the two routes at once, then the slower curve and leave-by times as they arrive.

import { post } from "./api.js";
import { CHANCE_AXIS, Chart, spanLabel, timeAxis } from "./chart.js";
import { byId, html, showFacts } from "./dom.js";
import { distance, duration, percent, seconds } from "./format.js";
import { reveal, routeLine } from "./map.js";

export class PlanAnswer {
  #app;
  #lines = L.layerGroup();
  #box = byId("plan-answer");

  constructor(app, layer) {
    this.#app = app;
    this.#lines.addTo(layer);
  }

  hide() {
    this.#box.hidden = true;
    this.#lines.clearLayers();
  }

  /** Dims the last answer, and tells whether there is one. */
  markBusy() {
    this.#box.ariaBusy = "true";
    return !this.#box.hidden;
  }

  show(routes, query, signal) {
    const { network, map, tabs } = this.#app;
    const { reliable, fastest } = routes;
    const same = String(reliable.route) === String(fastest.route);
    Object.assign(this.#box, { hidden: false, ariaBusy: "false" });
    this.#showChoice("reliable", "Most reliable", reliable);
    this.#showChoice("fastest", "Fastest on average", fastest);
    byId("plan-note").textContent = this.#explain(routes, same);
    const paths = [fastest, reliable].map((choice) => network.path(choice.route));
    this.#lines.clearLayers();
    if (!same) routeLine(paths[0], "fastest").addTo(this.#lines);
    routeLine(paths[1], "reliable").addTo(this.#lines);
    if (tabs.current === "plan") reveal(map, paths.flat());

    const search = (path, box, waiting, show) => {
      box.replaceChildren(waiting);
      post(path, query, signal).then(show, (error) => {
        if (!signal.aborted) box.replaceChildren(error.message);
      });
    };
    search("routes/curve", byId("curve"), "Working out the curve…", (curve) =>
      showCurve(curve.points, reliable),
    );
    search("routes/leave-by", byId("leave-by"), "Working out when to leave…", (answer) =>
      showFacts(
        byId("leave-by"),
        answer.departures.map((one) => this.#departureFact(one)),
      ),
    );
  }

  #showChoice(id, title, { route, expected_s, on_time_probability }) {
    const length = distance(this.#app.network.lengthM(route));
    byId(id).replaceChildren(
      html("b", {}, title),
      html("strong", {}, percent(on_time_probability), html("small", {}, " on time")),
      html("span", {}, `${duration(expected_s)} · ${length}`),
    );
  }

  #explain({ depart, reliable, fastest }, same) {
    const leaving = `Leaving at ${this.#app.clock.hhmmss(seconds(depart))}.`;
    if (reliable.remaining_s < 0) return `${leaving} That deadline has passed.`;
    if (reliable.status === "late") return `${leaving} No route has a real chance.`;
    if (!same) return `${leaving} The reliable way may change at any junction.`;
    const adapts = reliable.on_time_probability - fastest.on_time_probability >= 0.01;
    return adapts
      ? `${leaving} Both set out the same way; the reliable one changes course if it falls behind.`
      : `${leaving} Here the fastest route is also the most reliable.`;
  }

  #departureFact({ probability, leave_by, budget_s }) {
    const name = `For a ${percent(probability)} chance`;
    if (leave_by) return [name, `leave by ${this.#app.clock.hhmmss(seconds(leave_by))}`];
    return [name, budget_s === null ? "out of reach" : `too late: allow ${duration(budget_s)}`];
  }
}

function showCurve(found, { remaining_s: allowedS, on_time_probability: chance }) {
  if (!found.length) return byId("curve").replaceChildren("No time allowed gives a chance.");
  const points = found.map((point) => [point.budget_s, point.on_time_probability]);
  const [low, high] = [points[0][0], points.at(-1)[0]];
  const description =
    `The chance rises from ${percent(points[0][1])} with ${duration(low)} allowed ` +
    `to ${percent(points.at(-1)[1])} with ${duration(high)}.`;
  const chart = new Chart(byId("curve"), description, timeAxis(low, high, spanLabel), CHANCE_AXIS);
  chart.band(points, [
    [low, 0],
    [high, 0],
  ]);
  chart.line(points);
  if (low <= allowedS && allowedS <= high) {
    chart.rule(allowedS, "your deadline");
    chart.dot([allowedS, chance], percent(chance));
  }
}
