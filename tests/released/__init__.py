"""The interface of release 07a42f4 is recorded here. Later releases add to it and remove nothing.

The JSON files hold what the functions in `describe.py` gave for that release, so they never change.
"""

import json
from pathlib import Path


def released(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))
