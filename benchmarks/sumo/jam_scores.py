"""The jams that the nowcast reported, against the incidents and what vehicles really met."""

from typing import NamedTuple

import numpy as np

from benchmarks.sumo import scenario

_CONFIDENT = 0.5
# A report is right if the vehicles there in the last two minutes lost a minute, on average.
_LATELY_S, _LOST_S = 120.0, 60.0
_LEAST_WATCHED_S = 600.0


class JamScores(NamedTuple):
    noticed_after_s: list[float]  # for each incident, from its start; infinite if it was missed
    cleared_after_s: list[float]  # for each that was noticed, from its end
    reports: int  # one for each jammed segment in each nowcast
    wrong_reports: int


def jam_scores(record):
    jammed = {now: jams.segment[jams.confidence > _CONFIDENT] for now, jams in record.jams.items()}
    end, noticed, cleared = min(jammed) + scenario.MORNING_S, [], []
    for incident in (one for one in record.incidents if one.start < end - _LEAST_WATCHED_S):
        times = [now for now, segments in jammed.items() if incident.segment in segments]
        during = [now - incident.start for now in times if incident.start <= now <= incident.end]
        noticed.append(min(during, default=np.inf))
        if during and incident.end < end - _LEAST_WATCHED_S:
            clear = (now for now in jammed if now >= incident.end and now not in times)
            cleared.append(min(clear, default=end) - incident.end)
    reports = [(one, now) for now, segments in jammed.items() if now < end for one in segments]
    # A segment that lies inside one of SUMO's junctions has no true times.
    lost_s = [lost for report in reports if (lost := _lost_s(record.truth, *report)) is not None]
    return JamScores(noticed, cleared, len(lost_s), sum(lost < _LOST_S for lost in lost_s))


def _lost_s(truth, segment, now):
    """Against the morning's lower quartile there."""
    if not len(rows := truth[truth.segment == segment]):
        return None
    lately = (rows.time <= now) & (rows.time + rows.travel_time_s >= now - _LATELY_S)
    usual_s = np.quantile(rows.travel_time_s, 0.25)
    return rows.travel_time_s[lately].mean() - usual_s if lately.any() else 0.0
