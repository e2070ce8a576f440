"""Where the repository, the tests' data and the installed program are."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
ESP = str(Path(sys.executable).with_name("esp"))
