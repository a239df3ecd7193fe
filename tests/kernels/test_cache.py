import os
import shutil
import subprocess
import sys
from pathlib import Path

import farfield.kernels

HELPER = "from farfield.kernels.compiled import inner\n\n@inner\ndef value():\n    return {}\n"
CALLER = """
from farfield.kernels.compiled import kernel
from farfield.part.helper import value

@kernel
def answer():
    return value()
"""


def test_a_kernel_is_compiled_again_when_a_function_that_it_calls_changes(tmp_path):
    package = tmp_path / "farfield"
    shutil.copytree(Path(farfield.kernels.__file__).parent, package / "kernels", ignore=shutil.ignore_patterns("__py*"))
    (package / "part").mkdir()
    (package / "__init__.py").touch()
    (package / "part" / "caller.py").write_text(CALLER)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}

    def run(number):
        (package / "part" / "helper.py").write_text(HELPER.format(number))
        script = "from farfield.part.caller import answer; print(answer(), len(answer.compiled.stats.cache_hits))"
        return subprocess.check_output(
            [sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment, text=True
        ).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
