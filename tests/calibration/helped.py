"""Work for helpers. They import this file, so it imports little."""

import os
import time

HELPED = "LEVYDASK_TEST_HELPED"  # a file that a helper makes, and that the caller waits for


def in_a_helper():
    """The caller's own item lasts until a helper has one."""
    caller, path = os.environ[HELPED].split(" ", 1)
    if helper := os.getpid() != int(caller):
        os.close(os.open(path, os.O_CREAT))
    for _ in range(2400):
        if os.access(path, os.F_OK):
            return helper
        time.sleep(0.05)
    raise AssertionError("no helper came")


def outcome_with_help(part):
    from levydask.calibration.part import outcome_of

    in_a_helper()
    return outcome_of(part)


def square_or_die(number):
    if in_a_helper():
        os._exit(1)
    return number**2
