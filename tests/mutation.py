"""A pytest plugin for `make mutants`, in which collecting tests would cost more than running them.

mutmut runs the tests once unmutated, and then forks for each mutant. The fork calls the tests that
were collected then, latest killer first, and leaves to pytest only those that need a fixture.
"""

import mmap
import os
import time
from functools import partial

import pytest

_tests = {}  # by node id: its number, and the test with its parameters
_killed_at = memoryview(mmap.mmap(-1, 8 * 100_000)).cast("d")  # by number, shared by the forks


def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if set(item.fixturenames) <= parameters.keys():
            _tests.setdefault(item.nodeid, (len(_tests), partial(item.obj, **parameters)))


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    if "__mutmut_" not in os.environ.get("MUTANT_UNDER_TEST", ""):
        return None
    plain = [_tests[name] for name in config.args if name in _tests]
    for number, test in sorted(plain, key=lambda entry: -_killed_at[entry[0]]):
        try:
            test()
        except (Exception, pytest.fail.Exception):  # noqa: BLE001 - any failure kills the mutant
            _killed_at[number] = time.monotonic()
            return pytest.ExitCode.TESTS_FAILED
    config.args = [name for name in config.args if name not in _tests]
    return None if config.args else pytest.ExitCode.OK
