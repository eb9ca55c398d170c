// Shows the painter's picture on the map. Leaflet moves and scales it until the next one is ready.

import { html } from "./dom.js";

const MARGIN = 0.25; // painted beyond each edge, as a share of the map's size
const MAX_PIXELS = 12e6;
const RANKS = { motorway: 2, trunk: 2, primary: 2, secondary: 1, tertiary: 1, unknown: 1 };

export class RoadLayer {
  #map;
  #overlay;
  #canvas = html("canvas", { id: "roads" });
  #painter = new Worker(new URL("painter.js", import.meta.url), { type: "module" });
  #painting = null; // the bounds of the picture under way
  #outdated = false;

  constructor(map, network) {
    this.#map = map;
    map.createPane("roads").style.zIndex = 300;
    // Leaflet's SVG overlay takes any element.
    this.#overlay = L.svgOverlay(this.#canvas, map.getBounds(), { pane: "roads" }).addTo(map);
    this.#painter.onmessage = ({ data }) => this.#show(data);
    this.#painter.postMessage({ roads: forPainter(network) });
    const none = new Uint8Array(network.roads.length);
    this.restyle({ level: none, evidence: none });
    map.on("moveend", () => this.#repaint());
    map.on("drag", () => this.#overlay.getBounds().contains(map.getBounds()) || this.#repaint());
  }

  restyle(styles) {
    this.#painter.postMessage({ styles });
    this.#repaint();
  }

  #repaint() {
    this.#outdated = this.#painting !== null;
    if (this.#outdated) return;
    const map = this.#map;
    const margin = map.getSize().multiplyBy(MARGIN).round();
    const min = map.getPixelBounds().min.subtract(margin);
    const max = map.getPixelBounds().max.add(margin);
    const { x: width, y: height } = max.subtract(min);
    if (!width || !height) return;
    const density = Math.min(devicePixelRatio, Math.sqrt(MAX_PIXELS / (width * height)));
    const scale = 256 * 2 ** map.getZoom();
    this.#painting = L.latLngBounds(map.unproject(min), map.unproject(max));
    this.#canvas.ariaBusy = "true";
    this.#painter.postMessage({ view: { left: min.x, top: min.y, width, height, scale, density } });
  }

  #show(picture) {
    this.#canvas.width = picture.width;
    this.#canvas.height = picture.height;
    this.#canvas.getContext("bitmaprenderer").transferFromImageBitmap(picture);
    this.#overlay.setBounds(this.#painting);
    this.#painting = null;
    this.#canvas.ariaBusy = "false";
    if (this.#outdated) this.#repaint();
  }
}

function forPainter(network) {
  const { x, y, starts, roads } = network;
  const lengths = Float64Array.from(roads, (_, i) =>
    Math.hypot(x[starts[i + 1] - 1] - x[starts[i]], y[starts[i + 1] - 1] - y[starts[i]]),
  );
  return {
    x,
    y,
    starts,
    typicalLength: lengths.sort()[lengths.length >> 1],
    names: roads.map((road) => road.name),
    rank: Uint8Array.from(roads, (road) => RANKS[road.road_class] ?? 0),
    twoWay: Uint8Array.from(roads, (_, i) => network.reverseOf(i) !== undefined),
  };
}
