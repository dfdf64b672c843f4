"""Kernels are compiled once, however many run at once, and never run stale."""

import importlib
import os
import pkgutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import triframe
from triframe.pipeline.support import kernel_cache
from triframe.pipeline.support.fingerprint import fingerprint
from triframe.pipeline.support.jit import Kernel, kernel

KERNEL = """
import logging
from helper import added
from triframe.pipeline.support.jit import kernel

@kernel
def answer(number):
    return added(number)

logging.basicConfig(level=logging.INFO, format="%(message)s")
print(answer(40))
"""
HELPER = """
from triframe.pipeline.support.jit import inline
MORE = {}
@inline
def added(number):
    return number + MORE
"""
INGREDIENTS = """
import sys
from typing import NamedTuple
import numpy as np
from triframe.pipeline.support.jit import inline, intrinsic, kernel

OFFSET, TABLE, PAIR = 1.5, np.arange(3.0), (7, (8, 9))
limits = type(sys)("limits")
limits.MOST = 100

class Box(NamedTuple):
    west: float
    east: float

def maker(bits):
    def generate(context, builder, signature, arguments):
        return builder.shl(arguments[0], context.get_constant(signature.return_type, bits))
    return intrinsic(lambda _, value: (value(value), generate))

shifted = maker(4)

@inline
def helper(value, factor=2.0):
    return np.floor(value) * factor + OFFSET + TABLE[1] + PAIR[1][0]

@kernel
def answer(value):
    return Box(helper(value), sum([shifted(each) + limits.MOST for each in range(2)]))
"""


def fingerprint_of(source):
    names = {"__name__": "kernels"}
    exec(source, names)
    return fingerprint(names["answer"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1.5", "1.25"),
        ("arange(3.0)", "arange(1.0, 4.0)"),
        ("(8, 9)", "(6, 9)"),
        ("MOST = 100", "MOST = 101"),
        ("west: float\n    east", "east: float\n    west"),
        ("builder.shl", "builder.ashr"),
        ("maker(4)", "maker(5)"),
        ("factor=2.0", "factor=3.0"),
        ("np.floor", "np.ceil"),
        ("* factor", "/ factor"),
    ],
)
def test_every_ingredient_changes_the_fingerprint(old, new):
    assert fingerprint_of(INGREDIENTS.replace(old, new)) != fingerprint_of(INGREDIENTS)


def test_moving_code_within_its_file_does_not():
    assert fingerprint_of(f"# a comment\n{INGREDIENTS}") == fingerprint_of(INGREDIENTS)


def test_each_of_our_kernels_has_a_fingerprint_of_its_own():
    kernels = set()
    for package in ("pipeline", "readers", "transforms", "writers", "workflows"):
        home = importlib.import_module(f"{triframe.__name__}.{package}")
        for found in pkgutil.walk_packages(home.__path__, f"{home.__name__}."):
            spec = found.module_finder.find_spec(found.name)
            if "@kernel" in spec.loader.get_source(found.name):
                values = vars(importlib.import_module(found.name)).values()
                kernels |= {value for value in values if isinstance(value, Kernel)}
    assert len({fingerprint(kernel) for kernel in kernels}) == len(kernels) > 60


def run(install, home, count=1, version="1"):
    """What each of so many simultaneous processes prints, and how many of them compiled."""
    environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
    homes = ("HOME", "USERPROFILE", "XDG_CACHE_HOME", "LOCALAPPDATA")
    environment |= dict.fromkeys(homes, str(home)) | {"TMPDIR": str(install.parent)}
    start = (
        "from triframe.pipeline.support import plugins; "
        f"plugins.own_version = lambda: {version!r}; import main"
    )
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-B", "-c", start]
    started = [
        subprocess.Popen(command, env=environment, cwd=install, text=True, **pipes)
        for _ in range(count)
    ]
    printed, notices = zip(*(process.communicate() for process in started), strict=True)
    return [int(text) for text in printed], sum("compiling" in text for text in notices)


def test_workers_compile_once_and_again_only_after_a_change_or_damage(tmp_path):
    install, home = tmp_path / "install", tmp_path / "home"
    install.mkdir()
    (install / "main.py").write_text(KERNEL)
    (install / "helper.py").write_text(HELPER.format(2))
    home.touch()  # so that it cannot hold a cache
    assert run(install, home, count=2) == ([42, 42], 1)
    assert sorted(path.name for path in install.iterdir()) == ["helper.py", "main.py"]

    (install / "helper.py").write_text(HELPER.format(3))
    assert run(install, home) == ([43], 1)
    assert run(install, home, version="2") == ([43], 1)

    kept = list(tmp_path.glob("triframe-kernels-*/*.kernel"))
    assert len(kept) == 3
    for path in kept:
        path.write_bytes(path.read_bytes()[:-1] + b"x")
    assert run(install, home) == ([43], 1)


def test_a_read_only_cache_is_read_and_new_kernels_go_elsewhere(tmp_path, monkeypatch):
    locked, own, touch = tmp_path / "locked", tmp_path / "own", Path.touch

    def use_folders(*folders):
        monkeypatch.setattr(kernel_cache, "_candidates", lambda: iter(folders))
        monkeypatch.setattr(kernel_cache, "_folders", cache(kernel_cache._folders.__wrapped__))

    def refusing(path):
        """Like a Windows access list, this shows only to those who try."""
        if path.parent == locked:
            raise PermissionError
        touch(path)

    def add(more):
        return kernel(lambda number: number + more)(40)

    use_folders(locked)
    assert add(2) == 42
    monkeypatch.setattr(Path, "touch", refusing)
    use_folders(locked, own)
    assert add(2) == 42 and not any(own.iterdir())
    assert add(3) == 43
    assert [len(list(folder.iterdir())) for folder in (locked, own)] == [1, 1]
