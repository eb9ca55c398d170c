"""300 seeded faults under load: `python -m benchmarks.faults [ROUND ...]`.

Each round has servers and an audit of its own, because the embedded broker slows as its logs grow.
"""

import random
import sys
from collections import Counter

from tests.faults.injector import KINDS
from tests.faults.run import run_faults

ROUNDS, FAULTS_A_ROUND = 6, 50


def kinds_of(number: int) -> list[str]:
    """Over all rounds, each kind comes as often as any other."""
    chooser, end = random.Random(0), number * FAULTS_A_ROUND
    kinds = [kind for _ in range(end) for kind in chooser.sample(KINDS, len(KINDS))]
    return kinds[end - FAULTS_A_ROUND : end]


def main(rounds: list[int]) -> None:
    done, wrong = Counter[str](), Counter[str]()
    for number in rounds:
        kinds = kinds_of(number)
        run = run_faults(kinds, seed=number, pause_s=3, outage_s=3, freeze_s=40)
        done.update(Counter(kinds) + run.totals())
        findings = run.findings()
        wrong.update({name: len(found) for name, found in findings.items()})
        examples = {name: found[:3] for name, found in findings.items() if found}
        print(f"round {number}: {examples or 'nothing wrong'}", flush=True)
    for name, count in [*done.items(), *wrong.items()]:
        print(f"{name:<36}{count:>9,}")
    sys.exit(any(wrong.values()))


if __name__ == "__main__":
    main([int(one) for one in sys.argv[1:]] or list(range(1, ROUNDS + 1)))
