"""The quick part of `make hunt`: three problems from each of two groups of every family."""

import pytest

from tests.hunt.draws import FAMILIES, GROUP
from tests.hunt.verdicts import verdict


@pytest.mark.parametrize("group", range(2 * len(FAMILIES)))
def test_random_problems_come_out_right(group):
    for seed in range(group * GROUP, group * GROUP + 3):
        _, outcome, remark = verdict(seed)
        assert outcome == "right", f"seed {seed}: {remark}"
