from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real prices (`data/`) and reference tables (`reference/`)."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real prices are not distributed; they belong in ../shared/data")
    return SHARED
