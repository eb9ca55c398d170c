// How a road's travel time becomes a colour. Each colour is darker than the last, and is drawn
// wider, so the order survives any colour blindness.

export const COLOURS = ["#aec8cc", "#e2a944", "#d96f32", "#b93550", "#571845"];

export const MEASURES = {
  congestion: {
    caption: "Travel time, against that at the speed limit",
    limits: [1.5, 2, 3, 4],
    labels: ["< 1.5×", "1.5–2×", "2–3×", "3–4×", "> 4×"],
    of: (road, meanS) => meanS / (road.length_m / (road.speed_kph / 3.6)),
  },
  unreliability: {
    caption: "Standard deviation, as a share of the travel time",
    limits: [0.25, 0.4, 0.55, 0.7],
    labels: ["< 25%", "25–40%", "40–55%", "55–70%", "> 70%"],
    of: (road, meanS, stdS) => stdS / meanS,
  },
};

export const [ASSUMED, FROM_HISTORY, MEASURED] = [0, 1, 2];
/** By the API's `source`. */
export const EVIDENCE = [ASSUMED, ASSUMED, FROM_HISTORY, MEASURED];

export function levelOf(measure, road, meanS, stdS) {
  const value = road.length_m > 0 ? measure.of(road, meanS, stdS) : 0;
  let level = 0;
  while (value >= measure.limits[level]) level++;
  return level;
}
