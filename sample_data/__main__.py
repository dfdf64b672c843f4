"""`python -m sample_data [NAME ...]` runs each make_NAME.py, or all."""

import sys
from importlib import import_module
from pathlib import Path

here = Path(__file__).parent
(here / "village").mkdir(exist_ok=True)
names = sys.argv[1:] or [path.stem[5:] for path in here.glob("make_*.py")]
for name in sorted(names, key=lambda name: (name == "archive", name)):  # it takes the others' files
    import_module(f"sample_data.make_{name}").write(here / "village")
