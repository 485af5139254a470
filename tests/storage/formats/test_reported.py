"""The small inputs that the first release misread or refused, as `hopscope info` takes them."""

import json

from in_process import command


def test_each_reported_input_is_read_rightly_or_explained(data):
    failures = {}
    for name, case in json.loads((data / "reported" / "expected.json").read_text()).items():
        done = command("info", name, *case["flags"], "--json", cwd=data / "reported")
        found = json.loads(done.stdout) if done.returncode == 0 else {}
        is_right = "right" in case and case["right"].items() <= found.items()
        is_explained = "says" in case and case["says"] in done.stderr and done.returncode in (0, 2)
        if not is_right and not is_explained:
            failures[name] = done.stderr or found
    assert failures == {}
