"""Fifty seeded faults under load: `python -m benchmarks.faults [SEED]`."""

import sys

from tests.faults import run_faults


def main(seed: int) -> None:
    done, findings = run_faults(seed=seed, count=50, pause_s=4, freeze_s=40)
    for name, count in (done | findings).items():
        print(f"{name:<36}{count:>9,}")
    sys.exit(any(findings.values()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1)
