"""The pool, with calls that wait on files, so that no test depends on timing."""

import os
import sys
import time
from functools import partial

import psutil
import pytest

from app.pricing.failures import InputError
from app.workers.pool import DeadlineExceeded, Priority, QueueFull, WorkerLost, WorkerPool
from tests.support.calls import fail, hold, nothing
from tests.support.server import has_ended, wait_until


def submit(pool, function, *arguments, priority=Priority.PUBLISHED, seconds=300):
    return pool.submit(function, *arguments, priority=priority, deadline_seconds=seconds)


@pytest.fixture
def one():
    with WorkerPool(1, 2, nothing) as pool:
        wait_until(lambda: pool.warm)
        yield pool


def test_answers_and_errors_come_from_one_other_process(one):
    pid = submit(one, os.getpid).result()
    assert pid != os.getpid()
    assert submit(one, os.write, 1, b"a solver's banner").result() == 17
    with pytest.raises(InputError, match="field: Mend it"):
        submit(one, fail).result()
    assert submit(one, bytes, 5_000_000).result() == bytes(5_000_000)
    assert submit(one, os.getpid).result() == pid


def test_past_its_deadline_a_worker_is_killed_and_replaced(one, tmp_path):
    worker = psutil.Process(submit(one, os.getpid).result())
    with pytest.raises(DeadlineExceeded) as late:
        submit(one, hold, tmp_path / "never", seconds=0.2).result()
    assert late.value.started
    assert submit(one, os.getpid).result() != worker.pid
    assert has_ended(worker)


def test_a_deadline_in_the_queue_kills_nothing(one, tmp_path):
    held = submit(one, hold, tmp_path / "gate")
    with pytest.raises(DeadlineExceeded) as late:
        submit(one, os.getpid, seconds=0.05).result()
    assert not late.value.started
    assert one.queued(Priority.PUBLISHED) == 0
    (tmp_path / "gate").touch()
    assert held.result() == submit(one, os.getpid).result()


def test_a_worker_that_dies_fails_only_its_own_call(one):
    dying, behind = submit(one, os._exit, 1), submit(one, abs, -3)
    with pytest.raises(WorkerLost):
        dying.result()
    assert behind.result() == 3


def test_published_calls_go_first_and_take_a_what_ifs_place_in_a_full_queue(one, tmp_path):
    submit(one, hold, tmp_path / "gate")
    first, second, third = (
        submit(one, time.monotonic_ns, priority=Priority.WHAT_IF) for _ in range(3)
    )
    urgent = submit(one, time.monotonic_ns)
    for turned_away in (third, second):
        assert isinstance(turned_away.exception(), QueueFull)
    (tmp_path / "gate").touch()
    assert urgent.result() < first.result()


def test_what_ifs_leave_a_worker_free_and_none_outlives_the_pool(tmp_path):
    with WorkerPool(2, 2, nothing) as pool:
        wait_until(lambda: pool.warm == 2)
        for _ in range(2):
            submit(pool, hold, tmp_path / "never", priority=Priority.WHAT_IF)
        worker = psutil.Process(submit(pool, os.getpid).result())
        assert (pool.busy, pool.queued(Priority.WHAT_IF)) == (1, 1)
    assert has_ended(worker)


def test_a_what_if_does_not_take_the_last_warm_worker(tmp_path):
    gate = tmp_path / "gate"
    gate.touch()
    with WorkerPool(2, 2, partial(hold, gate)) as pool:
        wait_until(lambda: pool.warm == 2)
        gate.unlink()
        assert isinstance(submit(pool, os._exit, 1).exception(), WorkerLost)
        what_if = submit(pool, abs, -1, priority=Priority.WHAT_IF)
        assert submit(pool, abs, -2).result() == 2
        assert pool.queued(Priority.WHAT_IF) == 1
        gate.touch()
        assert what_if.result() == 1


@pytest.mark.parametrize("warm_up", [fail, sys.exit])
def test_a_worker_that_fails_its_warm_up_takes_no_calls(warm_up):
    with WorkerPool(1, 2, warm_up) as pool:
        wait_until(lambda: pool.start_failure)
        with pytest.raises(WorkerLost, match="could not start"):
            submit(pool, os.getpid).result()
        assert not pool.warm
