import subprocess
import sys

KERNEL = "from surveillance.core.compiling import compiled\n{imports}\n@compiled\ndef {name}(x):\n    return {value}\n"
CALL = "from kernels.outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


def test_a_kernel_is_cached_until_anything_that_it_calls_changes(tmp_path):
    def result_and_cache_hits():
        ran = subprocess.run([sys.executable, "-B", "-c", CALL], cwd=tmp_path, capture_output=True, check=True)
        return tuple(map(int, ran.stdout.split()))

    folder = tmp_path / "kernels"
    folder.mkdir()
    (folder / "outer.py").write_text(KERNEL.format(imports="from .inner import inner", name="outer", value="inner(x)"))
    (folder / "inner.py").write_text(KERNEL.format(imports="", name="inner", value="x + 1"))
    assert [result_and_cache_hits(), result_and_cache_hits()] == [(2, 0), (2, 1)]
    (folder / "inner.py").write_text(KERNEL.format(imports="", name="inner", value="x + 2"))
    assert result_and_cache_hits() == (3, 0)
