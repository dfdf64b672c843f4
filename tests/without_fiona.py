"""These hooks skip whatever needs fiona on a Python for which it has no wheels."""

from importlib.util import find_spec

import pytest

_MISSING = "No module named 'fiona'"
_REASON = "Skipped: fiona is not installed; it has no wheels for Python 3.14 or later"


def _skip_if_fiona_is_missed(report, path):
    if report.failed and not find_spec("fiona") and _MISSING in str(report.longrepr):
        report.outcome, report.longrepr = "skipped", (str(path), 1, _REASON)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _skip_if_fiona_is_missed((yield), collector.path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _skip_if_fiona_is_missed((yield), item.path)
