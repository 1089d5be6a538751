import os
import shutil
import subprocess
import sys

from marketsim import jit


def test_code_compiles_where_no_cache_folder_can_be_written(tmp_path):
    # Files in the folders' places stop even root, whom permissions do not.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    script = tmp_path / "script.py"
    script.write_text(
        "from marketsim.jit import compiled\n"
        "@compiled\ndef twice(x):\n    return 2 * x\n"
        "print(twice(21), twice.stats.cache_path)\n"
    )
    home = str(tmp_path / "home")
    environment = {**os.environ, "HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    run = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
    assert run.stdout.split() == ["42", "None"], run.stderr


def test_an_installed_copy_caches_elsewhere_and_runs_no_old_code_after_an_upgrade(tmp_path):
    installed = tmp_path / "site-packages"
    installed.mkdir()
    shutil.copy(jit.__file__, installed)
    (installed / "script.py").write_text(
        "import numba\nfrom jit import compiled\nfrom factor import FACTOR\n"
        "@compiled\ndef scaled(x):\n    return FACTOR * x\n"
        "print(scaled(21), repr(numba.config.CACHE_DIR))\n"
    )
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    for factor in (2, 3):
        (installed / "factor.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", installed / "script.py"]
        run = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert run.stdout.split() == [str(21 * factor), "''"], run.stderr
    assert list((tmp_path / "marketsim").rglob("*.nbi")) and not list(installed.rglob("*.nb?"))
