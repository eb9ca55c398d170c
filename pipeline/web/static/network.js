// The roads, with their points in flat arrays of Web Mercator, where the world is 1 by 1.

const MAX_SUGGESTIONS = 3000;

export function project({ lat, lng }) {
  const { x, y } = L.CRS.EPSG3857.latLngToPoint({ lat, lng }, 0);
  return [x / 256, y / 256];
}

export class Network {
  #lines;
  #byId = new Map();
  #leaving = new Map();

  constructor({ network_version, features }) {
    this.version = network_version;
    this.roads = features.map((feature) => feature.properties);
    this.#lines = features.map((feature) => feature.geometry.coordinates);
    this.starts = new Uint32Array(features.length + 1);
    this.#lines.forEach((line, i) => (this.starts[i + 1] = this.starts[i] + line.length));
    this.x = new Float64Array(this.starts.at(-1));
    this.y = new Float64Array(this.starts.at(-1));
    let point = 0;
    for (const line of this.#lines) {
      for (const [lng, lat] of line) [this.x[point], this.y[point++]] = project({ lat, lng });
    }
    this.roads.forEach((road, i) => {
      this.#byId.set(road.segment_id, i);
      if (!this.#leaving.get(road.from_node)?.push(i)) this.#leaving.set(road.from_node, [i]);
    });
  }

  indexOf(segmentId) {
    return this.#byId.get(segmentId);
  }

  /** The indices of those ids that this version of the network has. */
  indices(segmentIds) {
    return segmentIds.map((id) => this.#byId.get(id)).filter((i) => i !== undefined);
  }

  label(segment) {
    const road = this.roads[segment];
    return road ? road.name || `Segment ${road.segment_id}` : "A removed road";
  }

  line(segment) {
    return this.#lines[segment].map(([lng, lat]) => L.latLng(lat, lng));
  }

  path(segmentIds) {
    return this.indices(segmentIds).flatMap((segment) => this.line(segment));
  }

  lengthM(segmentIds) {
    return this.indices(segmentIds).reduce((sum, i) => sum + this.roads[i].length_m, 0);
  }

  reverseOf(segment) {
    const { from_node, to_node } = this.roads[segment];
    return this.#leaving
      .get(to_node)
      ?.find((i) => i !== segment && this.roads[i].to_node === from_node);
  }

  nodePlace(nodeId) {
    const leaving = this.#leaving.get(nodeId);
    if (leaving) return this.line(leaving[0])[0];
    const entering = this.roads.findIndex((road) => road.to_node === nodeId);
    return entering < 0 ? undefined : this.line(entering).at(-1);
  }

  along(segment, fraction) {
    const line = this.line(segment);
    const steps = line.slice(1).map((point, i) => point.distanceTo(line[i]));
    let left = fraction * steps.reduce((sum, step) => sum + step, 0);
    for (const [i, step] of steps.entries()) {
      if (left < step) return between(line[i], line[i + 1], left / step);
      left -= step;
    }
    return line.at(-1);
  }

  /** The bulk of the network: a stray road far away should not shrink the city to a dot. */
  bounds() {
    const range = (values) => {
      const sorted = values.toSorted();
      const strays = Math.floor(sorted.length / 5000) * 5;
      return [sorted[strays] * 256, sorted.at(-1 - strays) * 256];
    };
    const [xs, ys] = [range(this.x), range(this.y)];
    return L.latLngBounds(
      [0, 1].map((i) => L.CRS.EPSG3857.pointToLatLng(L.point(xs[i], ys[i]), 0)),
    );
  }

  /** The segment nearest to a place, and how far off. Of two directions, the one on its side. */
  nearest(place) {
    const [px, py] = project(place);
    const { x, y, starts } = this;
    let best = { segment: 0, away: Infinity };
    for (let segment = 0; segment < this.roads.length; segment++) {
      for (let i = starts[segment]; i < starts[segment + 1] - 1; i++) {
        const dx = x[i + 1] - x[i],
          dy = y[i + 1] - y[i],
          ox = px - x[i],
          oy = py - y[i];
        const share = Math.min(Math.max((ox * dx + oy * dy) / (dx * dx + dy * dy) || 0, 0), 1);
        const onLeft = dx * oy - dy * ox < 0;
        const away =
          Math.sqrt((ox - share * dx) ** 2 + (oy - share * dy) ** 2) * (onLeft ? 1.01 : 1);
        if (away < best.away) best = { segment, away };
      }
    }
    return best;
  }

  /** A segment half-way through those of the street with this name, or else with it in its name. */
  findStreet(text) {
    const wanted = text.toLowerCase();
    const names = this.roads.map((road) => road.name.toLowerCase());
    const name = names.includes(wanted) ? wanted : names.find((one) => one.includes(wanted));
    const segments = [...names.keys()].filter((i) => names[i] === name);
    return segments[segments.length >> 1];
  }

  streetNames() {
    const names = new Set(this.roads.map((road) => road.name).filter(Boolean));
    return [...names].slice(0, MAX_SUGGESTIONS).sort();
  }
}

export const between = (from, to, share) =>
  L.latLng(from.lat + (to.lat - from.lat) * share, from.lng + (to.lng - from.lng) * share);
