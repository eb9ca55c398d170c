// Waits for the network, and then puts the parts of the page together.

import { ApiError, get } from "./api.js";
import { Clock } from "./clock.js";
import { Closures } from "./closures.js";
import { byId, html } from "./dom.js";
import { Fleet } from "./fleet.js";
import { Health } from "./health.js";
import { createMap } from "./map.js";
import { Network } from "./network.js";
import { Planner } from "./planner.js";
import { RoadPanel } from "./road-panel.js";
import { Tabs } from "./tabs.js";
import { Traffic } from "./traffic.js";
import { TripList } from "./trip-list.js";
import { TripPanel } from "./trip-panel.js";
import { Vehicles } from "./vehicles.js";

const clock = new Clock();
const health = new Health(clock);
await health.ready();
const network = await loadNetwork();
health.addEventListener("status", () => {
  if (health.status.network_version !== network.version) location.reload();
});
byId("streets").append(...network.streetNames().map((value) => html("option", { value })));

const map = createMap(network, health.status.tile_url);
const tabs = new Tabs(map);

/** What the parts share, and how one of them opens another. */
export const app = {
  clock,
  health,
  network,
  map,
  tabs,
  simulated: health.status.simulated,
  showTrip(id, { isNew = false } = {}) {
    tabs.open("trips");
    tripPanel.open(id, { isNew });
  },
  showRoad(segment) {
    tabs.open("road");
    roadPanel.open(segment);
  },
  showRoadAt(place) {
    tabs.open("road");
    roadPanel.pick(place);
  },
};
app.traffic = new Traffic(app);
app.closures = new Closures(app);
app.fleet = new Fleet(app);
app.vehicles = new Vehicles(app);
new TripList(app);
const tripPanel = new TripPanel(app);
const roadPanel = new RoadPanel(app);
tabs.add("plan", new Planner(app));
tabs.add("trips", tripPanel);
tabs.add("road", roadPanel);
tabs.open("plan");
document.querySelector("main").inert = false;

async function loadNetwork() {
  health.report("network", "Loading the roads…");
  for (;;) {
    try {
      const loaded = new Network(await get("network", {}, { timeoutMs: 300_000 }));
      health.report("network", null);
      return loaded;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      health.report("network", error);
      await new Promise((resume) => setTimeout(resume, 2000));
    }
  }
}
