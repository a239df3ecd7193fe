import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import farfield.kernels

HELPER = "from farfield.kernels.compiled import inner\n\n@inner\ndef value():\n    return {}\n"
CALLER = """
from farfield.kernels.compiled import kernel
from farfield.part.helper import value

@kernel
def answer():
    return value()
"""
SCRIPT = "import sys; from farfield.part.caller import answer; print(answer(), 'numba' in sys.modules)"
LATER_NUMBA = "from farfield.kernels.compiler import translation; translation._TESTED = set()"
FAILING = """
import sys, numpy
from farfield.kernels.compiled import kernel

@kernel
def item(values, at):
    return values[at]

for at in (2, 2**70):
    try:
        item(numpy.ones(2), at)
    except Exception as error:
        print(type(error).__name__)
print("numba" in sys.modules)
"""


@pytest.fixture
def run(tmp_path):
    """Prints what the helper returns, and whether that took Numba."""
    package = tmp_path / "farfield"
    shutil.copytree(Path(farfield.kernels.__file__).parent, package / "kernels", ignore=shutil.ignore_patterns("__py*"))
    (package / "part").mkdir()
    (package / "__init__.py").touch()
    (package / "part" / "caller.py").write_text(CALLER)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}

    def run(number, before=""):
        (package / "part" / "helper.py").write_text(HELPER.format(number))
        command = [sys.executable, "-B", "-c", f"{before}\n{SCRIPT}"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return run


def test_a_kernel_is_loaded_without_numba_unless_what_it_calls_has_changed_or_its_file_is_damaged(tmp_path, run):
    assert [run(1), run(1), run(2)] == ["1 True", "1 False", "2 True"]
    (file,) = tmp_path.rglob("*.kernel")  # the old code has been replaced
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(2), run(2)] == ["2 True", "2 False"]


def test_a_kernel_that_was_loaded_raises_pythons_own_errors(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(FAILING)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "1"}
    printed = [subprocess.check_output([sys.executable, script], env=environment, text=True).split() for _ in "ab"]
    assert printed == [["IndexError", "OverflowError", "True"], ["IndexError", "OverflowError", "False"]]


def test_an_untested_numba_compiles_and_keeps_kernels_by_its_own_means(tmp_path, run):
    assert [run(1, LATER_NUMBA), run(2, LATER_NUMBA)] == ["1 True", "2 True"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 2 and not list(tmp_path.rglob("*.kernel"))
