"""Real processes for the fault tests: the command, schedulers and workers. All are ended afterwards."""

import contextlib
import ipaddress
import os
import socket
import subprocess
import sys
import time
from itertools import count

import psutil

PATIENCE = 180  # seconds, with room to compile on a busy machine
PROMPTLY = 40  # well short of the default wait of 60 s
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(condition, seconds=PATIENCE):
    until = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < until, "the condition was never met"
        time.sleep(0.05)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def assert_on_loopback(processes):
    for process in processes:
        hosts = [c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN]
        assert hosts
        assert all(ipaddress.ip_address(host).is_loopback for host in hosts), (process.cmdline(), hosts)


class Process(psutil.Popen):
    def __init__(self, words, log, environment):
        self._log = log
        with log.open("wb") as output:
            super().__init__(
                words,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                cwd=log.parent,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition):
        """Fails at once if this process ends first."""
        found = wait_until(lambda: condition() or not alive(self))
        assert alive(self), self.output
        return found

    def ends_with(self, code, seconds=PATIENCE):
        """Returns what it printed, which never holds a traceback."""
        assert self.wait(seconds) == code, self.output
        assert "Traceback" not in self.output
        return self.output


class Processes(contextlib.ExitStack):
    def __init__(self, folder, environment=None):
        super().__init__()
        self._folder, self._environment, self._numbers = folder, environment or {}, count()

    def start(self, *words, **environment):
        log = self._folder / f"process-{next(self._numbers)}.log"
        # Without cached bytecode, each of these many processes would compile levydask again.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | self._environment | environment
        process = Process(list(map(str, words)), log, environment)
        self.callback(_end, process)
        return process

    def python(self, *words, **environment):
        return self.start(sys.executable, *words, **environment)

    def levydask(self, *words, **environment):
        return self.python("-m", "levydask", *words, **environment)

    def scheduler(self, port, *flags, python=(), **environment):
        words = "-m", "dask", "scheduler", "--port", port, *LOOPBACK, *flags
        scheduler = self.python(*python, *words, **environment)
        scheduler.until(lambda: "Scheduler at" in scheduler.output)
        return scheduler

    def worker(self, address, *flags, python=(), **environment):
        words = "-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK, *flags
        return self.python(*python, *words, **environment)


def registered(*workers):
    for worker in workers:
        worker.until(lambda worker=worker: "Registered to" in worker.output)
    return workers


def _end(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in (*process.children(recursive=True), process):
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
    process.wait()
