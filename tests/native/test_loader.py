import subprocess
import sys

from tests.support import environment

SCRIPT = """
import sys, numpy
from interscan.cells.kernel import load_kernel
codes = numpy.ones(2, "uint32")
load_kernel(True).add_digit(codes, numpy.array([3, 5], "uint32"), numpy.array([1, 0], "int32"))
print(codes, "numba" in sys.modules)
"""


def test_the_machine_code_is_kept_and_a_damaged_copy_is_replaced(tmp_path):
    def run():
        variables = environment(NUMBA_CACHE_DIR=str(tmp_path))
        return subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=variables).stdout

    assert [run(), run()] == ["[6 4] True\n", "[6 4] False\n"]
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert [run(), run()] == ["[6 4] True\n", "[6 4] False\n"]
