// Colours the roads by the forecast, and works the legend and the slider.

import { get, repeat } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { RoadLayer } from "./road-layer.js";
import { COLOURS, EVIDENCE, levelOf, MEASURES } from "./scales.js";

const BIN_S = 600;
// Districts publish one after another, so the same forecast time can bring newer values.
const KEEP_MS = 20_000;

export class Traffic {
  #network;
  #clock;
  #health;
  #layer;
  #form = byId("layers");
  #cache = new Map(); // promises of columns, by minutes ahead
  #edition;
  #present;
  #painted = {};

  constructor({ map, network, clock, health }) {
    this.#network = network;
    this.#clock = clock;
    this.#health = health;
    this.#layer = new RoadLayer(map, network);
    const fail = (error) => health.report("forecast", error);
    this.#form.oninput = () => {
      this.#showLegend();
      this.#update().catch(fail);
    };
    this.#showLegend();
    repeat(() => this.#update(), 1000, fail);
  }

  /** How long the segment takes at present. */
  meanS(segment) {
    const road = this.#network.roads[segment];
    return this.#present?.mean_s[segment] ?? road.length_m / (road.speed_kph / 3.6);
  }

  get #measure() {
    return MEASURES[this.#form.elements.measure.value];
  }

  async #update() {
    const aheadMin = byId("ahead").valueAsNumber;
    const time = this.#clock.hhmm(this.#clock.now() + aheadMin * 60);
    setText(byId("ahead-text"), aheadMin ? `+${aheadMin} min, ${time}` : "Now");
    const [present, columns] = await Promise.all([this.#columns(0), this.#columns(aheadMin)]);
    this.#health.report("forecast", null);
    if (aheadMin !== byId("ahead").valueAsNumber) return;
    if (columns.network_version !== this.#network.version) return;
    this.#present = present;
    this.#paint(columns, this.#measure);
  }

  #columns(aheadMin) {
    const now = this.#clock.now();
    const edition = [
      this.#health.status.pipeline.forecast_time,
      Math.floor(now / BIN_S),
      Math.floor(performance.now() / KEEP_MS),
    ].join();
    if (edition !== this.#edition) this.#cache.clear();
    this.#edition = edition;
    if (!this.#cache.has(aheadMin)) {
      const asked = get("forecast/columns", { now, ahead_min: aheadMin });
      asked.catch(() => this.#cache.delete(aheadMin));
      this.#cache.set(aheadMin, asked);
    }
    return this.#cache.get(aheadMin);
  }

  #paint(columns, measure) {
    if (columns === this.#painted.columns && measure === this.#painted.measure) return;
    this.#painted = { columns, measure };
    const { mean_s, std_s, source } = columns;
    this.#layer.restyle({
      level: Uint8Array.from(this.#network.roads, (road, i) =>
        levelOf(measure, road, mean_s[i], std_s[i]),
      ),
      evidence: Uint8Array.from(source, (one) => EVIDENCE[one]),
    });
  }

  #showLegend() {
    const { caption, labels } = this.#measure;
    const steps = labels.map((label, level) => {
      const step = html("li", {}, label);
      step.style.borderColor = COLOURS[level];
      return step;
    });
    byId("legend").replaceChildren(html("p", {}, caption), html("ol", {}, ...steps));
  }
}
