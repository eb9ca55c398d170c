"""Measures a running map while it is dragged and zoomed: `python -m benchmarks.map URL`."""

import math
import os
import shutil
import sys
import time

import numpy as np
from playwright.sync_api import sync_playwright

ROUNDS = 6
PAINTED = "#roads[aria-busy=false]"
RECORD = """() => {
    window.frameTimes = [];
    window.paintTimes = [];
    const frame = (time) => { frameTimes.push(time); requestAnimationFrame(frame); };
    requestAnimationFrame(frame);
    const roads = document.getElementById("roads");
    let began;
    new MutationObserver(() => {
        if (began) paintTimes.push(performance.now() - began);
        began = roads.ariaBusy === "true" && performance.now();
    }).observe(roads, { attributeFilter: ["aria-busy"] });
}"""


def drag_and_zoom(page):
    for zoom in ["in", "in", "out", "out"] * ROUNDS:
        page.mouse.move(870, 400)
        page.mouse.down()
        for angle in np.linspace(0, 2 * math.pi, 40):
            page.mouse.move(870 + 150 * math.sin(angle), 250 + 150 * math.cos(angle))
        page.mouse.up()
        page.click(f".leaflet-control-zoom-{zoom}")
        page.wait_for_timeout(400)


def main(url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 820})
        started = time.monotonic()
        page.goto(url)
        page.wait_for_selector(PAINTED)
        print(f"roads on screen after {time.monotonic() - started:.1f} s")
        page.wait_for_timeout(2000)
        devtools = page.context.new_cdp_session(page)
        devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.evaluate(RECORD)
        drag_and_zoom(page)
        metrics = {
            m["name"]: m["value"] for m in devtools.send("Performance.getMetrics")["metrics"]
        }
        frames, paints = page.evaluate("[frameTimes, paintTimes]")
    for name, times_ms in [("between frames", np.diff(frames)), ("to repaint the roads", paints)]:
        median, p95 = np.percentile(times_ms, [50, 95])
        print(f"{name}: median {median:.0f} ms, p95 {p95:.0f} ms, of {len(times_ms)}")
    print(f"main thread's CPU: {1000 * metrics['TaskDuration'] / len(frames):.1f} ms a frame")
    print(f"load average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main(sys.argv[1])
