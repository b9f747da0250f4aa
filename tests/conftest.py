import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
pytest.register_assert_rewrite("support")


@pytest.fixture
def public_data():
    if not os.environ.get("LOWRANKDAG_DATA"):
        pytest.skip("LOWRANKDAG_DATA does not name the folder of public data")
    return Path(os.environ["LOWRANKDAG_DATA"])
