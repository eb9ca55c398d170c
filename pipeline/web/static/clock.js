// The pipeline's time, in the network's time zone. The browser's own date is never used.

const LEAP_S = 1800;
const RATE_SAMPLES = 12;
const MAX_COAST_S = 2.5;

export class Clock {
  /** Seconds of the pipeline's time in a real second. */
  rate = 1;
  #samples = [];
  #shown = 0;
  #timeFormat;
  #dateFormat;

  update(status) {
    const sample = { time: status.now, at: performance.now() / 1000 };
    // A leap, as when history is loaded, says nothing about the speed.
    if (Math.abs(sample.time - this.#shown) > LEAP_S) {
      this.#samples = [];
      this.#shown = sample.time;
    }
    this.#samples = [...this.#samples.slice(1 - RATE_SAMPLES), sample];
    const [first] = this.#samples;
    const isMeasurable = status.simulated && first !== sample;
    this.rate = isMeasurable ? (sample.time - first.time) / (sample.at - first.at) : 1;
    if (status.timezone !== this.timezone) this.#setTimezone(status.timezone);
  }

  /** Unix seconds. It runs on briefly between updates, and never backwards. */
  now() {
    const last = this.#samples.at(-1);
    const sinceS = Math.min(performance.now() / 1000 - last.at, MAX_COAST_S);
    this.#shown = Math.max(this.#shown, last.time + sinceS * this.rate);
    return this.#shown;
  }

  hhmmss(time) {
    return this.#timeFormat.format(time * 1000);
  }

  hhmm(time) {
    return this.hhmmss(time).slice(0, 5);
  }

  date(time) {
    return this.#dateFormat.format(time * 1000);
  }

  /** The moment nearest to `near` at which clocks show `hhmm`. */
  nearest(hhmm, near) {
    const ofDay = (text) => text.split(":").reduce((sum, part, i) => sum + part * 60 ** (2 - i), 0);
    const step = (from) =>
      from + ((ofDay(hhmm) - ofDay(this.hhmmss(from)) + 129_600) % 86_400) - 43_200;
    // The second step makes up for a change to or from summer time on the way.
    return step(step(Math.floor(near)));
  }

  #setTimezone(timeZone) {
    this.timezone = timeZone;
    this.#timeFormat = new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" });
    this.#dateFormat = new Intl.DateTimeFormat("en-GB", { timeZone, dateStyle: "medium" });
  }
}
