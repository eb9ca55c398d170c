// Writes street names along their roads, main roads first, where there is room.

const MAX_NAMES = 60;
const GAP_PX = 36;
// A road is named once its segments are this long on the screen, by rank.
const SHORTEST_PX = [70, 40, 26];

export function paintNames(context, view, roads) {
  context.font = '11px -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif';
  Object.assign(context, { textAlign: "center", fillStyle: "#55626d", strokeStyle: "#f6f5f1" });
  context.lineWidth = 3;
  context.setLineDash([]);
  const written = new Map();
  for (const spot of spots(view, roads)) {
    if (written.size === MAX_NAMES) break;
    if (written.has(spot.name)) continue;
    spot.radius = (context.measureText(spot.name).width + GAP_PX) / 2;
    const touches = (other) =>
      Math.hypot(other.x - spot.x, other.y - spot.y) < other.radius + spot.radius;
    if ([...written.values()].some(touches)) continue;
    written.set(spot.name, spot);
    context.save();
    context.translate(spot.x, spot.y);
    context.rotate(spot.angle);
    context.strokeText(spot.name, 0, -8);
    context.fillText(spot.name, 0, -8);
    context.restore();
  }
}

function spots({ left, top, width, height, scale }, { x, y, starts, names, rank }) {
  const found = [];
  names.forEach((name, segment) => {
    const first = starts[segment],
      last = starts[segment + 1] - 1;
    const length = Math.hypot(x[last] - x[first], y[last] - y[first]) * scale;
    if (!name || length < SHORTEST_PX[rank[segment]]) return;
    const from = (first + last - 1) >> 1,
      to = from + 1;
    const spot = {
      name,
      x: ((x[from] + x[to]) / 2) * scale - left,
      y: ((y[from] + y[to]) / 2) * scale - top,
      angle: Math.atan((y[to] - y[from]) / (x[to] - x[from])) || 0,
      merit: rank[segment] * 1e6 + length,
    };
    if (spot.x > 0 && spot.x < width && spot.y > 0 && spot.y < height) found.push(spot);
  });
  return found.sort((one, other) => other.merit - one.merit);
}
