import re
from pathlib import Path

import pytest

from tests.index.cases import FIXTURES

MANUAL = (FIXTURES.parents[1] / "docs" / "index-futures.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.slow
def test_the_examples_run_and_print_what_the_page_shows(index):
    for name, text in zip(("components.csv", "openings.csv", "actions.csv"), blocks("csv"), strict=True):
        Path(name).write_text(text)
    runs = [index(command.removeprefix("surveil index ")) for command in blocks("sh")]
    assert [ran.status for ran in runs] == [0] * 5
    assert all(any(shown in ran.out for ran in runs) for shown in blocks("text"))
    exec(*blocks("python"), {})
    assert Path("limit/index.html").is_file()
