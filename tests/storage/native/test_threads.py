import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from hopscope.storage.native.threads import ThreadPool, in_order, result_of


@pytest.fixture
def stuck():
    """A task that presses Ctrl-C and then blocks, under a handler such as Polars sets."""

    def task():
        task.started.set()
        time.sleep(0.2)  # for the main thread to begin its wait
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        task.was_noticed = noticed.wait(10)

    def interrupt(*_):
        noticed.set()
        raise KeyboardInterrupt

    noticed, task.started = threading.Event(), threading.Event()
    before = signal.signal(signal.SIGINT, interrupt)
    signal.siginterrupt(signal.SIGINT, False)
    yield task
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_wakes_the_wait_for_a_task(stuck):
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as pool:
        list(in_order([pool.submit(stuck)], 1))
    assert stuck.was_noticed


def test_ctrl_c_wakes_the_wait_for_a_helper(stuck):
    def job(cursor, thread):
        stuck() if thread else stuck.started.wait()

    with pytest.raises(KeyboardInterrupt), closing(ThreadPool(2)) as pool:
        pool.run(job)
    assert stuck.was_noticed


def test_a_tasks_own_timeout_is_not_taken_for_the_waits():
    def task():
        time.sleep(0.15)
        raise TimeoutError("the task's")

    with pytest.raises(TimeoutError, match="the task's"), ThreadPoolExecutor(1) as pool:
        result_of(pool.submit(task))
