"""What tests share, other than fixtures."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("STOREBID_TEST_SHARED", ROOT.parent / "shared"))
