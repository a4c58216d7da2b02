"""`make heuristics`: switch each heuristic off in turn, and confirm that its test then fails.

Name some, as in `WATCH.sawtooth`, to try just those. For one that has no test listed, the solver's
tests are searched for the first that fails.
"""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from tests.heuristics.switches import HEURISTICS, NEEDED_BY

SECONDS = 300
SEARCHED = ["tests/solver", "tests/problems", "tests/hunt"]


def failing_test(name):
    tests = [f"tests/{NEEDED_BY[name]}"] if name in NEEDED_BY else SEARCHED
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", f"--switch-off={name}", *tests]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        print(f"{name}: NO ANSWER within {SECONDS} s", flush=True)
        return False
    failed = re.search(r"^FAILED tests/([^\s\[]+)", done.stdout, re.M)
    print(f"{name}: {failed[1] if failed else 'NO TEST NEEDS IT'}", flush=True)
    return bool(failed)


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as threads:
        sys.exit(not all(list(threads.map(failing_test, sys.argv[1:] or HEURISTICS))))
