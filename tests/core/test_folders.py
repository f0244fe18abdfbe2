import pytest

from surveillance.core.errors import InputError, Unreachable
from surveillance.core.folders import foreign_files, replacing, require_only, require_outside_reviews


def fill(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("x")


def test_only_strays_are_overlooked_at_any_depth(tmp_path):
    strays = (".DS_Store", "pages/THUMBS.DB", "desktop.ini", "~$review.xlsx", ".~lock.review.xlsx#")
    foreign = [".git/config", "README.md", "Thumbs.db/mine.txt", "logs/notes.txt", "pages/mine.html"]
    fill(tmp_path, "pages/[a].html", "logs/1.parquet", *strays, *foreign)
    assert foreign_files(tmp_path, ["pages/[a].html"], ["logs/*.parquet"]) == foreign


def test_a_link_to_a_folder_is_foreign(tmp_path):
    fill(tmp_path, "out/own.txt", "elsewhere/a.txt")
    (tmp_path / "out/link").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="holds link, which would be lost"):
        require_only(tmp_path / "out", ["own.txt"])


def test_a_folder_of_strays_counts_as_empty(tmp_path):
    fill(tmp_path, "out/.DS_Store")
    with replacing(tmp_path / "out", pytest.fail) as space:
        fill(space.new, "result.txt")
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["result.txt"]


@pytest.mark.parametrize(("error", "is_kept"), [(Unreachable, True), (InputError, False)])
def test_finished_work_outlives_an_outage_but_not_bad_input(tmp_path, error, is_kept):
    with pytest.raises(error), replacing(tmp_path / "out", pytest.fail) as space:
        fill(space.kept, "day.parquet")
        raise error([])
    assert (space.kept / "day.parquet").exists() == is_kept


def test_nothing_is_written_inside_a_review(tmp_path):
    fill(tmp_path, "review/manifest.json", "review/verdicts.parquet")
    with pytest.raises(InputError, match="is inside a review"), replacing(tmp_path / "review/a/b", pytest.fail):
        pass
    assert len(list((tmp_path / "review").iterdir())) == 2
    require_outside_reviews(tmp_path / "review")
    with pytest.raises(InputError, match="is inside a review"):
        require_outside_reviews(tmp_path / "review", itself=True)
