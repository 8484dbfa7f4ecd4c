"""Files that released versions wrote still open, and go on as they would have."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
from fixtures.write import continuation

import speedkaf

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("format-*/*.skaf")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_released_file_opens_and_continues(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    model = speedkaf.load(path)
    assert type(model).__name__ == expected["class"]
    tolerance = 1e-5 if "float" in path.stem else 1e-9
    np.testing.assert_allclose(continuation(model), expected["next"], rtol=0, atol=tolerance)


def test_every_version_up_to_the_present_has_fixtures(tmp_path):
    speedkaf.Identity().save(tmp_path / "map")
    (version,) = struct.unpack_from("<I", (tmp_path / "map").read_bytes(), 8)
    assert all(list(FIXTURES.glob(f"format-{v}/*.skaf")) for v in range(1, version + 1))
