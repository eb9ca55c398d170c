"""The experiment's tables. Intervals take each morning as one draw."""

from itertools import pairwise

import numpy as np

from benchmarks.sumo.jam_scores import jam_scores
from pipeline.cli.evaluation_tables import show_lateness
from pipeline.evaluation import tallies
from pipeline.evaluation.experiment import Outcomes
from pipeline.evaluation.strategies import DUETIME, USUAL
from pipeline.forecast.dependence import Dependence

_BANDS = (0, 0.5, 0.8, 0.9, 0.95, np.inf)
_TO_GO_S = (0, 60, 120, 240, np.inf)


def outcomes_of(records):
    departures = [one for record in records for one in record.departures]
    columns = ("budget_s", "meets_incident", "promised", "promised_if_independent")
    return Outcomes(
        np.repeat(np.arange(len(records)), [len(record.departures) for record in records]),
        *(np.array([getattr(one, column) for one in departures]) for column in columns),
        {
            name: np.concatenate([record.travel_time_s[name] for record in records])
            for name in records[0].travel_time_s
        },
        Dependence.independent(),
    )


def show(records):
    outcomes = outcomes_of(records)
    lifted = sum(record.teleported_trips for record in records)
    print(f"{len(records)} mornings. SUMO lifted a vehicle of {lifted} trips out of a standstill.")
    for title, chosen in (
        ("trips", np.ones_like(outcomes.meets_incident)),
        ("trips whose usual route meets an incident", outcomes.meets_incident),
        ("other trips", ~outcomes.meets_incident),
    ):
        print(f"\n{chosen.sum():,} {title}")
        show_lateness(tallies.lateness(outcomes, chosen))
    _show_times(outcomes)
    _show_promises(outcomes)
    _show_progress(records)
    _show_jams(records)


def _show_times(outcomes):
    arrived = np.isfinite(list(outcomes.travel_time_s.values())).all(axis=0)
    print(f"\nMean time, and seconds saved against (g), of {arrived.sum():,} that always arrived")
    for name, took_s in outcomes.travel_time_s.items():
        saved_s = outcomes.travel_time_s[USUAL][arrived] - took_s[arrived]
        saved = "{:+.1f} ({:+.1f} to {:+.1f})".format(
            *tallies.mean_of(saved_s, outcomes.draw[arrived])
        )
        print(f"{name:30} {took_s[arrived].mean():5.0f}  {saved}")


def _show_promises(outcomes):
    print("\nPromised at departure, for (i)")
    on_time, band = outcomes.on_time(DUETIME), np.digitize(outcomes.promised, _BANDS) - 1
    rows = {f"from {_BANDS[one]:.0%}": band == one for one in np.unique(band)} | {"all": band >= 0}
    for title, chosen in rows.items():
        achieved = np.clip(tallies.mean_of(on_time[chosen], outcomes.draw[chosen]), 0, 1)
        print(
            f"{title:9} {chosen.sum():6,} trips, promised {outcomes.promised[chosen].mean():.1%} "
            f"({outcomes.promised_if_independent[chosen].mean():.1%} with independent links), "
            + "on time {:.1%} ({:.1%} to {:.1%})".format(*achieved)
        )


def _show_progress(records):
    print("\nUnder way, for (i)")
    mean_s, held = np.transpose(
        [
            (one.mean_s, one.time + one.p90_s >= arrivals[one.trip])
            for record in records
            for arrivals in [
                [one.time for one in record.departures] + record.travel_time_s[DUETIME]
            ]
            for one in record.progress
        ]
    )
    for least_s, most_s in pairwise(_TO_GO_S):
        chosen = (least_s <= mean_s) & (mean_s < most_s)
        count, share = chosen.sum(), held[chosen].mean()
        print(f"from {least_s:3} s to go {count:7,} junctions, {share:.1%} within the 90% time")


def _show_jams(records):
    noticed, cleared, reports, wrong = zip(*map(jam_scores, records), strict=True)
    noticed_s, cleared_s = np.concatenate(noticed), np.concatenate(cleared)
    print(f"\nIncidents noticed: {np.isfinite(noticed_s).sum()} of {len(noticed_s)}")
    for title, seconds in (("noticed", noticed_s[np.isfinite(noticed_s)]), ("cleared", cleared_s)):
        if len(seconds):
            print(f"Quartiles of the seconds until {title}:", *np.percentile(seconds, [25, 50, 75]))
    print(f"Reports of a jammed segment: {sum(reports):,}, of which {sum(wrong):,} were wrong")
