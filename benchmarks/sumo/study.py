"""Mornings in order: those that teach the model, and then each that it is scored on."""

import pickle
import sys

import numpy as np

from benchmarks.sumo import mornings, scenario
from benchmarks.sumo.observer import Memory, Observer
from pipeline.evaluation.strategies import DUETIME, STRATEGIES, USUAL
from pipeline.forecast.dependence_learning import FinishedTrip
from pipeline.moments.statistics import bin_of

_PRACTICE_RATIO = 1.3  # of budget to usual time, until practice has shown the right one


class Study:
    """Each morning is kept in `folder`, and is not run again while it is there."""

    def __init__(self, town, folder):
        self._town, self._folder = town, folder
        self.start = scenario.start_of(len(scenario.HISTORY_SEEDS) + len(scenario.PRACTICE_SEEDS))

    def scored(self, seed, strategies):
        """Each is the morning after the last practice, so none learns from another."""
        return self._kept(f"scored-{seed}", self._score, seed, strategies)

    def learned(self):
        """A fresh copy of the memory, and the budget ratio that the usual route misses enough."""
        return self._kept("learned", self._learn)

    def _score(self, seed, strategies):
        memory, ratio = self.learned()
        return mornings.guide(self._town, seed, self.start, memory, strategies, ratio)

    def _learn(self):
        memory, ratios = Memory(self._town.network), []
        for day, seed in enumerate(scenario.HISTORY_SEEDS):
            start = scenario.start_of(day)
            observer = Observer(self._town.network, memory, start)
            sent = self._kept(f"watched-{seed}", mornings.watch, self._town, seed, start)
            for now, fixes in sent.items():
                observer.take(fixes, now)
            observer.close()
        strategies = {name: STRATEGIES[name] for name in (USUAL, DUETIME)}
        for day, seed in enumerate(scenario.PRACTICE_SEEDS, len(scenario.HISTORY_SEEDS)):
            start = scenario.start_of(day)
            record = mornings.guide(self._town, seed, start, memory, strategies, _PRACTICE_RATIO)
            took_s = record.travel_time_s
            ratios += list(took_s[USUAL] / [one.usual_s for one in record.departures])
            memory.finished_trips += [
                FinishedTrip(seconds, one.drive.mean_s.sum(), one.drive.std_s)
                for one, seconds in zip(record.departures, took_s[DUETIME], strict=True)
                if np.isfinite(seconds)
            ]
        memory.rolling.issue(bin_of(self.start) - 1)  # fits the model once for all later mornings
        return memory, float(np.quantile(ratios, 1 - scenario.LATE_SHARE, method="lower"))

    def _kept(self, name, make, *arguments):
        if not (file := self._folder / f"{name}.pickle").exists():
            print(f"Working out {file}", file=sys.stderr, flush=True)
            file.write_bytes(pickle.dumps(make(*arguments)))
        return pickle.loads(file.read_bytes())
