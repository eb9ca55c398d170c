// The tab that asks "can I get there in time?": two places, a deadline, and the questions to send.

import { post } from "./api.js";
import { byId, say } from "./dom.js";
import { pin, reveal } from "./map.js";
import { PlanAnswer } from "./plan-answer.js";

const ENDS = { origin: "A", destination: "B" };
const SUGGESTED_SLACK = 1.08;

export class Planner {
  layer = L.layerGroup();
  #app;
  #answer;
  #message = byId("plan-message");
  #places = {}; // by end: a node id or {lat, lon}
  #pins = {};
  #limit = null; // {budget_s} or {deadline}, once the user has set one
  #suggested = null; // kept while the places stay, so that a closure shows in the chance
  #asking = new AbortController();
  #answered = null;

  constructor(app) {
    this.#app = app;
    this.#answer = new PlanAnswer(app, this.layer);
    for (const end of Object.keys(ENDS)) byId(end).onchange = () => this.#readPlace(end);
    byId("deadline").onchange = ({ target: { value } }) =>
      this.#setLimit(value ? { deadline: app.clock.nearest(value, app.clock.now()) } : null);
    byId("budget").onchange = ({ target: { value } }) =>
      this.#setLimit(value ? { budget_s: value * 60 } : null);
    byId("plan-form").onsubmit = (event) => {
      event.preventDefault();
      this.#ask();
    };
    byId("clear-plan").onclick = () => this.#clear();
    byId("suggest-trip").onclick = () => this.#suggest();
    byId("start-trip").onclick = () => this.#start();
    app.closures.addEventListener("change", () => this.#ask());
    this.#ask();
  }

  pick(place) {
    this.#setPoint(this.#places.origin ? "destination" : "origin", place);
    this.#ask();
  }

  #setPoint(end, place) {
    const { network } = this.#app;
    const point = { lat: place.lat, lon: place.wrap().lng };
    const street = network.roads[network.nearest(place).segment].name;
    byId(end).value = street || `${point.lat.toFixed(5)}, ${point.lon.toFixed(5)}`;
    this.#setPlace(end, point, place);
  }

  #setPlace(end, place, shownAt) {
    this.#places[end] = place;
    this.#suggested = null;
    if (this.#pins[end]) this.layer.removeLayer(this.#pins[end]);
    if (!place) return;
    this.#pins[end] = pin(shownAt, ENDS[end], { draggable: true }).addTo(this.layer);
    this.#pins[end].on("dragend", ({ target }) => {
      this.#setPoint(end, target.getLatLng());
      this.#ask();
    });
  }

  #readPlace(end) {
    const text = byId(end).value.trim();
    const [place, shownAt] = text ? findPlace(this.#app.network, text) : [];
    this.#setPlace(end, place, shownAt);
    if (place) reveal(this.#app.map, [shownAt]);
    this.#ask();
  }

  #setLimit(limit) {
    this.#limit = limit;
    this.#ask();
  }

  #clear() {
    byId("plan-form").reset();
    for (const end of Object.keys(ENDS)) this.#setPlace(end, null);
    this.#setLimit(null);
    byId("origin").focus({ preventScroll: true });
  }

  /** Two roads on opposite sides of the middle of the view. */
  #suggest() {
    const { map, network } = this.#app;
    const [size, angle] = [map.getSize(), Math.random() * 2 * Math.PI];
    const reach = L.point(Math.cos(angle), Math.sin(angle)).multiplyBy(
      0.3 * Math.min(size.x, size.y),
    );
    const middle = size.divideBy(2);
    const spots = { origin: middle.subtract(reach), destination: middle.add(reach) };
    for (const [end, spot] of Object.entries(spots)) {
      const { segment } = network.nearest(map.containerPointToLatLng(spot));
      this.#setPoint(end, network.line(segment)[0]);
    }
    this.#ask();
  }

  async #ask() {
    this.#asking.abort();
    const { signal } = (this.#asking = new AbortController());
    const { origin, destination } = this.#places;
    this.#setAnswered(null);
    if (!origin || !destination) {
      this.#answer.hide();
      return say(this.#message, this.#whatIsMissing());
    }
    say(this.#message, this.#answer.markBusy() ? "" : "Finding the most reliable way…");
    try {
      const trip = { origin, destination, depart: Math.round(this.#app.clock.now()) };
      const limit = this.#limit ?? (this.#suggested ??= await suggestLimit(trip, signal));
      const query = { ...trip, ...limit };
      const routes = await post("routes", query, signal);
      this.#showLimit(trip.depart, Math.round(routes.reliable.remaining_s));
      if (!routes.fastest) throw new Error("No open road leads from A to B.");
      if (!routes.fastest.route.length) throw new Error("A and B are at the same junction.");
      say(this.#message, "");
      this.#setAnswered(routes);
      this.#answer.show(routes, query, signal);
    } catch (error) {
      if (signal.aborted) return;
      this.#answer.hide();
      say(this.#message, error);
    }
  }

  #whatIsMissing() {
    const unknown = Object.keys(ENDS).find((end) => byId(end).value.trim() && !this.#places[end]);
    if (unknown) {
      return new Error(`“${byId(unknown).value}” is not a street, a node id or a lat, lon here.`);
    }
    if (this.#places.origin) return "Now click where you are going.";
    return "Can you get there in time? Click where you start, and then where you are going.";
  }

  /** Fills in whichever of the two fields the user did not set. */
  #showLimit(depart, budgetS) {
    if (!this.#limit?.deadline) byId("deadline").value = this.#app.clock.hhmm(depart + budgetS);
    if (!this.#limit?.budget_s) byId("budget").value = +Math.max(budgetS / 60, 0).toFixed(1);
  }

  #setAnswered(routes) {
    this.#answered = routes;
    const begun = Boolean(this.#places.origin || this.#places.destination);
    // Outside the demo, no vehicle would drive it.
    byId("start-trip").hidden = !routes || !this.#app.simulated;
    byId("clear-plan").hidden = !begun;
    byId("suggest-trip").textContent = begun ? "Another trip" : "Pick two places for me";
  }

  async #start() {
    const { origin, destination, reliable } = this.#answered;
    const trip_id = `mine-${Math.random().toString(36).slice(2, 6)}`;
    const time = Math.round(this.#app.clock.now());
    // The demo's clock has run on while the user read the answer, so the deadline moves with it.
    const budget_s = Math.max(reliable.remaining_s, 0);
    // Listen first: the decision can arrive before the answer to our request does.
    this.#app.showTrip(trip_id, { isNew: true });
    try {
      await post("trip-events", { type: "start", trip_id, time, origin, destination, budget_s });
    } catch (error) {
      this.#app.tabs.open("plan");
      say(this.#message, error);
    }
  }
}

/** A little more than the fastest route takes on average, where the choice of route matters. */
async function suggestLimit(trip, signal) {
  const { fastest } = await post("routes", { ...trip, budget_s: 0 }, signal);
  const wantedS = (fastest?.expected_s ?? 0) * SUGGESTED_SLACK;
  return { budget_s: Math.ceil((trip.depart + wantedS) / 60) * 60 - trip.depart };
}

/** What to send for the text and where to show it, or nothing. */
function findPlace(network, text) {
  if (network.nodePlace(text)) return [text, network.nodePlace(text)];
  const [lat, lon, ...rest] = text.split(",").map((part) => (part.trim() ? Number(part) : NaN));
  if (Math.abs(lat) <= 90 && Math.abs(lon) <= 180 && !rest.length) {
    return [{ lat, lon }, L.latLng(lat, lon)];
  }
  const segment = network.findStreet(text);
  if (segment === undefined) return [];
  const [start] = network.line(segment);
  return [{ lat: start.lat, lon: start.lng }, start];
}
