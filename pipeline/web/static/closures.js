// Closed roads: shows them on the map, and closes and reopens them.

import { get, post, repeat } from "./api.js";
import { html } from "./dom.js";
import { seconds } from "./format.js";
import { marker, routeLine } from "./map.js";

// A closure made here ends by itself, so that a demo left running does not silt up.
const CLOSED_FOR_S = 3600;

/** Fires `change` when the closures, or those in force, have changed. */
export class Closures extends EventTarget {
  /** Each is {segment, start, end, inForce}. */
  all = [];
  #app;
  #layer;

  constructor(app) {
    super();
    this.#app = app;
    this.#layer = L.layerGroup().addTo(app.map);
    const report = (error) => app.health.report("closures", error);
    repeat(() => this.#read().then(() => report(null)), 1000, report);
  }

  isClosed(segment) {
    return this.all.some((one) => one.segment === segment && one.inForce);
  }

  close(segment) {
    const start = Math.floor(this.#app.clock.now());
    return this.#send(segment, { type: "closure", start, end: start + CLOSED_FOR_S });
  }

  reopen(segment) {
    return this.#send(segment, { type: "withdrawal" });
  }

  /** For both directions: a click seldom means only one. */
  #send(segment, event) {
    const { network } = this.#app;
    const segments = [segment, network.reverseOf(segment)].filter((one) => one !== undefined);
    const events = segments.map((one) => ({ ...event, segment_id: network.roads[one].segment_id }));
    return post("road-events", events);
  }

  async #read() {
    const { network, clock } = this.#app;
    const all = (await get("closures", { now: clock.now() }))
      .map(({ segment_id, start, end }) => ({
        segment: network.indexOf(segment_id),
        start: seconds(start),
        end: end && seconds(end),
        inForce: seconds(start) <= clock.now(),
      }))
      .filter((one) => one.segment !== undefined);
    if (JSON.stringify(all) === JSON.stringify(this.all)) return;
    this.all = all;
    this.#draw();
    this.dispatchEvent(new Event("change"));
  }

  #draw() {
    const { network } = this.#app;
    this.#layer.clearLayers();
    for (const { segment } of this.all.filter((one) => one.inForce)) {
      routeLine(network.line(segment), "closed").addTo(this.#layer);
      const title = `Closed: ${network.label(segment)}`;
      const options = { size: [16, 16], className: "barrier", title };
      marker(network.along(segment, 0.5), html("span", {}), options)
        .on("click", () => this.#app.showRoad(segment))
        .addTo(this.#layer);
    }
  }
}
