import json
from decimal import Decimal

import pytest

from tests.index.cases import FIXTURES, write_case

CASES = sorted(path.relative_to(FIXTURES).with_suffix("").as_posix() for path in FIXTURES.rglob("*.toml"))


def by_name(result):
    for one in result.get("standards", ()):
        findings = {finding["subject"]: finding["status"] for finding in one["findings"]}
        result.setdefault(one["stage"], {})[one["standard"]] = one | findings
    for part, key in (("components", "symbol"), ("over_limit", "account"), ("expiries", "month")):
        items = result.get(part) or ()
        result[f"{key}s"], result[part] = [item[key] for item in items], {item[key]: item for item in items}
    return result


def cut_to(expected, found):
    if isinstance(expected, dict):
        return {key: cut_to(value, found[key]) for key, value in expected.items()}
    return "null" if found is None else found


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_command_gives_the_expected_values(index, tmp_path, name):
    case = write_case(name, tmp_path)
    assert case["why"].strip() and case["run"]
    for run in case["run"]:
        ran = index(run["command"], "--json")
        if "refused" in run:
            assert (ran.status, ran.out) == (2, "") and run["refused"] in ran.err
        else:
            assert ran.status == 0, ran.err
            found = by_name(json.loads(ran.out, parse_float=Decimal))
            assert cut_to(run["expect"], found) == run["expect"], run["command"]
