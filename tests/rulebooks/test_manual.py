import re
import shlex

import pytest

from tests.shared import ROOT

PAGE = (ROOT / "docs/programmes.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.S)


@pytest.mark.slow
def test_the_programme_that_the_manual_builds_is_checked_and_reviewed(demo, surveil, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demo").symlink_to(demo)
    (tmp_path / "scheme.toml").write_text("\n".join(blocks("toml")))
    rules, review, init = (surveil(*shlex.split(line)[1:]) for line in "".join(blocks("sh")).splitlines())
    assert (rules.status, review.status, init.status) == (0, 0, 0)
    assert blocks("text")[0] in rules.out
    assert "Example Exchange liquidity scheme" in review.out
