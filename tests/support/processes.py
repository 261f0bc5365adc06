"""Running the real command, and watching its processes."""

import gc
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.support.corpus import rows

COMMAND = Path(sys.executable).with_name("stereoqc")
PATIENCE = 180  # the first analysis compiles the matcher


@contextmanager
def started(*arguments, cwd=None, **settings):
    environment = os.environ | {f"STEREOQC_{name.upper()}": str(value) for name, value in settings.items()}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([COMMAND, *map(str, arguments)], env=environment, cwd=cwd, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


def stereoqc(*arguments, **settings):
    with started(*arguments, **settings) as process:
        output = process.communicate(timeout=PATIENCE)
        return subprocess.CompletedProcess(arguments, process.returncode, *output)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def select(engine, sql):
    with engine.connect() as connection:
        return rows(connection, sql)


def running_slot(engine, attempt=1):
    """The process that measures a video, as soon as there is one."""
    gc.freeze()  # with torch imported, a full collection can stall this process for as long as the job runs
    query = f"SELECT pid FROM jobs WHERE state = 'running' AND attempts = {attempt}"
    return psutil.Process(wait_for(lambda: select(engine, query))[0][0])


def alive(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if is_alive(process)]


def server(home, name):
    return psutil.Process(int((home / f"{name}.pid").read_text()))
