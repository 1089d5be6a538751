import os
import subprocess
import sys

import pytest

SCRIPT = """
from marketsim.jit import compiled
from other import scaled

@compiled
def twice(x):
    return 2 * scaled(x)

@compiled
def thrice(x):
    return 3 * scaled(x)

print(twice(1), thrice(1), len(twice.stats.cache_misses))
"""
OTHER = "from marketsim.jit import inner\nFACTOR = {}\n@inner\ndef scaled(x):\n    return {}\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(factor=1, body="FACTOR * x", **options):
        (tmp_path / "other.py").write_text(OTHER.format(factor, body))
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "script.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, **options)
        return done.stdout.split(), done.stderr.splitlines()

    return run


def test_a_constant_or_a_function_changed_in_another_file_runs_no_old_code(run):
    assert run() == (["2", "3", "1"], [])
    assert run(factor=5) == (["10", "15", "1"], [])
    assert run(body="FACTOR + x") == (["4", "6", "1"], [])


def test_damaged_code_costs_one_compilation_and_one_line(run, tmp_path):
    run()
    empty, flipped = (tmp_path / "cache").rglob("*.code")
    empty.write_bytes(b"")
    flipped.write_bytes(flipped.read_bytes().replace(b"\x7fELF", b"\x7fELG")[:-1])
    results, (line,) = run()
    assert results == ["2", "3", "1"] and "damaged" in line
    assert run() == (["2", "3", "0"], [])


def test_a_folder_that_cannot_be_written_costs_one_line(run, tmp_path):
    (tmp_path / "cache").touch()  # a file in the folder's place stops even root
    results, (line,) = run()
    assert results == ["2", "3", "1"] and "NUMBA_CACHE_DIR" in line


def test_a_full_disk_costs_one_line_and_leaves_no_half_written_file(run, tmp_path):
    resource = pytest.importorskip("resource")
    results, (line,) = run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99)))
    assert results == ["2", "3", "1"] and "cannot be kept" in line
    assert not list((tmp_path / "cache" / "marketsim").iterdir())
