"""How much of a feed was matched, and how much of the network it saw."""

import numpy as np

from pipeline.matching.matcher import FixCounts, Matched
from pipeline.network.model import Network


class Coverage:
    def __init__(self, network: Network) -> None:
        self.fixes = FixCounts()
        self.link_time_count = 0
        self._observed = np.zeros(network.segment_count, bool)

    def add(self, matched: Matched) -> None:
        self.fixes += matched.counts
        self.link_time_count += len(matched.link_times)
        self._observed[matched.link_times.segment] = True

    def describe(self) -> str:
        fixes, observed = self.fixes, self._observed
        unused = {
            "parked": fixes.parked,
            "off the map's roads": fixes.off_road,
            "wild or alone": fixes.wild,
            "repeated": fixes.late,
        }
        share = fixes.matched / max(fixes.received, 1)
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in unused.items() if count)
        return (
            f"Matched {fixes.matched:,} of {fixes.received:,} fixes ({share:.1%})."
            + (f" Not matched: {reasons}." if reasons else "")
            + f"\nObserved {observed.sum():,} of {len(observed):,} segments ({observed.mean():.1%})"
            + f" in {self.link_time_count:,} link times."
        )
