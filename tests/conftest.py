import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("radard", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("radard")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real radar files, which is no part of the project."""
    folder = Path(os.environ.get("RADARD_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real data at {folder}; set RADARD_TEST_DATA")
    return folder
