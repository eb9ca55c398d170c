import pytest

from tests.faults import FAULTS, run_faults


@pytest.mark.timeout(500)
def test_each_kind_of_fault_loses_and_repeats_nothing():
    done, findings = run_faults(seed=1, count=len(FAULTS), pause_s=1.5, freeze_s=7)
    assert done.keys() >= set(FAULTS)
    assert findings == dict.fromkeys(findings, 0)
