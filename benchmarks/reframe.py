"""swisstopo's own REFRAME library, where a JDK exists: a peer, and a witness for tests."""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from triframe.readers.official import jar_path


def has_jdk() -> bool:
    return bool(shutil.which("java") and shutil.which("javac"))


def reframe(points: np.ndarray, folder: Path) -> tuple[np.ndarray, float]:
    """LV03 to LV95, and the seconds of its loop in Java. Refused points are NaN."""
    path = folder / "reframe.bin"
    np.pad(points, ((0, 0), (0, 1))).astype(">f8").tofile(path)
    command = ["java", "-cp", jar_path(), Path(__file__).with_name("ReframePeer.java"), path]
    seconds = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return np.fromfile(path, ">f8").astype(float).reshape(-1, 3)[:, :2], float(seconds)
