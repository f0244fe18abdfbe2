import os
import shutil
import subprocess
import sys

import pytest

from surveillance.core.resources import PACKAGE

pytestmark = pytest.mark.slow

KERNEL = "from surveillance.core.compiling import compiled\n{imports}\n@compiled\ndef {name}(x):\n    return {value}\n"
# Only the product's own kernels are announced.
CALL = """
from kernels.outer import outer
outer.py_func.__module__ = "surveillance.core.compiling"
print(outer(1), sum(outer.stats.cache_hits.values()))
"""


@pytest.fixture
def start(tmp_path):
    """Starts a process whose home and temporary folders are its own."""
    folder = tmp_path / "kernels"
    folder.mkdir()
    (folder / "outer.py").write_text(KERNEL.format(imports="from .inner import inner", name="outer", value="inner(x)"))
    (folder / "inner.py").write_text(KERNEL.format(imports="", name="inner", value="x + 1"))
    (tmp_path / "tmp").mkdir()
    places = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    inherited = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}

    def started(**variables):
        command = [sys.executable, "-B", "-c", CALL]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=tmp_path, env=inherited | places | variables, text=True, **pipes)

    return started


def ended(process):
    """The result, whether it came from the cache, and what was said."""
    out, said = process.communicate()
    assert process.returncode == 0, said
    result, cache_hits = map(int, out.split())
    return result, bool(cache_hits), said


def test_a_kernel_is_cached_until_anything_that_it_calls_changes(start, tmp_path):
    first, second = start(), start()
    outcomes = [ended(first), ended(second)]
    assert [result for result, _, _ in outcomes] == [2, 2]
    assert any(said.startswith("Compiling") and str(tmp_path / "home") in said for _, _, said in outcomes)
    assert ended(start()) == (2, True, "")
    (tmp_path / "kernels" / "inner.py").write_text(KERNEL.format(imports="", name="inner", value="x + 2"))
    assert ended(start())[:2] == (3, False)


def test_a_change_to_any_source_of_the_program_compiles_afresh(start, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "surveillance", ignore=shutil.ignore_patterns("__pycache__"))
    assert [ended(start())[1], ended(start())[1]] == [False, True]
    with (tmp_path / "surveillance" / "reading" / "limits.py").open("a") as source:
        source.write("ANOTHER = 1\n")
    assert ended(start())[1] is False


def test_with_no_home_to_write_to_a_private_temporary_folder_serves(start, tmp_path):
    (tmp_path / "home").write_text("a file, so no folder can be made here")
    assert str(tmp_path / "tmp") in ended(start())[2]
    assert ended(start()) == (2, True, "")

    (private,) = (tmp_path / "tmp").iterdir()
    private.chmod(0o777)
    result, is_cached, said = ended(start())
    assert (result, is_cached, "NUMBA_CACHE_DIR" in said) == (2, False, True)
    assert str(tmp_path / "named") in ended(start(NUMBA_CACHE_DIR=str(tmp_path / "named")))[2]
