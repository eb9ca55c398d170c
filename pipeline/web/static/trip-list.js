// The list of trips under way, those at risk first.

import { byId, html, say, setText } from "./dom.js";
import { count, plural, seconds } from "./format.js";
import { showChance } from "./vehicles.js";

const SILENT_AFTER_S = 600;

export class TripList {
  #app;
  #list = byId("trip-list");
  #rows = new Map();

  constructor(app) {
    this.#app = app;
    setInterval(() => this.#show(), 400);
  }

  #show() {
    const { fleet } = this.#app;
    if (fleet.total === null) return;
    const trips = fleet.atRiskFirst();
    const total = fleet.isPartial ? fleet.total : trips.length;
    setText(byId("trip-count"), count(total));
    say(byId("trips-message"), this.#summary(trips.length, total));
    for (const [id, row] of this.#rows) {
      if (fleet.trips.has(id)) continue;
      row.item.remove();
      this.#rows.delete(id);
    }
    // Rows keep their places while someone is pointing at them or stepping through them.
    const held = this.#list.matches(":hover, :focus-within");
    trips.forEach((decision, place) => {
      const { item } = this.#fill(decision);
      const there = this.#list.children[place] ?? null;
      if (!held && there !== item) this.#list.insertBefore(item, there);
    });
  }

  #summary(shown, total) {
    if (shown < total) return `The ${shown} trips most at risk, of ${count(total)}.`;
    if (shown) return "Each trip's chance of arriving on time. Those at risk come first.";
    return this.#app.mayChange
      ? "No trips are under way. Plan a route or a tour, and start it."
      : "No trips are under way. They appear here once a start event is sent to trip-events.";
  }

  #fill(decision) {
    const row = this.#rows.get(decision.trip_id) ?? this.#add(decision.trip_id);
    setText(row.where, this.#where(decision));
    if (row.shown === decision) return row;
    row.shown = decision;
    showChance(row.chance, decision);
    setText(row.due, this.#due(decision));
    return row;
  }

  #due({ time, remaining_s, stop_id, stops_at_risk }) {
    if (stop_id === null) return `due ${this.#app.clock.when(seconds(time) + remaining_s)}`;
    return stops_at_risk.length ? `${plural(stops_at_risk.length, "stop")} at risk` : "tour";
  }

  #where({ time, status, reason, next_segment, stop_id }) {
    const { clock, network } = this.#app;
    const at = seconds(time);
    if (clock.now() - at > SILENT_AFTER_S) return `No word since ${clock.when(at)}, so out of date`;
    if (status === "at_stop") return `At stop ${stop_id}`;
    if (!next_segment) return reason ?? "";
    return stop_id === null ? network.label(network.indexOf(next_segment)) : `To stop ${stop_id}`;
  }

  #add(id) {
    const chance = html("span", {});
    const due = html("span", { class: "note" });
    const where = html("span", { class: "note where" });
    const button = html("button", {}, chance, html("b", {}, id), due, where);
    button.onclick = () => this.#app.showTrip(id);
    const row = { item: html("li", {}, button), chance, due, where };
    this.#list.append(row.item);
    this.#rows.set(id, row);
    return row;
  }
}
