import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def data_dir():
    """The folder of public data sets that SPEEDKAF_DATA names; see docs/accuracy.md."""
    folder = os.environ.get("SPEEDKAF_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SPEEDKAF_DATA to a folder with the public data sets")
    return Path(folder)
