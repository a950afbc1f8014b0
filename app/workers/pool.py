"""Warm worker processes behind a bounded queue, with priorities and deadlines.

The standard library's pools cannot stop one running call, and only a kill stops a solver.
All state belongs to one event loop on the pool's own thread, so there are no locks.
"""

import asyncio
import contextlib
import logging
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from enum import IntEnum
from typing import Any, Self, TypeVar, cast

from app.settings import usable_cores
from app.workers import child

log = logging.getLogger(__name__)
T = TypeVar("T")

_WARM_UP_SECONDS = 600
_RESTART_SECONDS = 5


class Priority(IntEnum):
    """Who goes first. Of several workers, one is always kept for `PUBLISHED`."""

    PUBLISHED = 0
    WHAT_IF = 1


class QueueFull(Exception):
    """The call was refused, or lost its place to a more urgent one."""


class DeadlineExceeded(Exception):
    """The call had no answer in time. If it had started, its worker was killed."""

    def __init__(self, seconds: float, started: bool) -> None:
        super().__init__(seconds, started)
        self.seconds = seconds
        self.started = started


class WorkerLost(Exception):
    """The worker died during the call, or none can be started."""


class _Worker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process

    async def call(self, message: bytes) -> bytes:
        calls, replies = self.process.stdin, self.process.stdout
        assert calls is not None and replies is not None
        try:
            calls.write(child.LENGTH.pack(len(message)) + message)
            await calls.drain()
            [length] = child.LENGTH.unpack(await replies.readexactly(child.LENGTH.size))
            return await replies.readexactly(length)
        except (OSError, asyncio.IncompleteReadError):
            raise WorkerLost("The worker process ended before it answered.") from None

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            self.process.kill()


class WorkerPool:
    """Runs picklable functions. Use it as a context manager; no worker outlives it."""

    def __init__(
        self, workers: int, queue_size: int, warm_up: Callable[[], object], niceness: int = 0
    ) -> None:
        self.size = workers
        self.restarts = 0
        self.start_failure: str | None = None
        self._queue_size = queue_size
        self._warm_up = warm_up
        self._niceness = niceness
        # OpenBLAS starts a thread for each of the host's cores, whatever a container may use.
        self._threads = {"OPENBLAS_NUM_THREADS": str(usable_cores())}
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Priority] = {}
        self._waiting = {priority: deque[asyncio.Future[_Worker]]() for priority in Priority}

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._serve, name="worker-pool", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    @property
    def warm(self) -> int:
        """How many workers have passed their warm-up and are alive."""
        return len(self._idle) + len(self._busy)

    @property
    def busy(self) -> int:
        return len(self._busy)

    def queued(self, priority: Priority) -> int:
        return len(self._waiting[priority])

    def submit(
        self,
        function: Callable[..., T],
        *arguments: Any,
        priority: Priority,
        deadline_seconds: float,
    ) -> Future[T]:
        """Call `function` in a worker. The deadline includes the time spent in the queue.

        The future raises what the function raised, or one of this module's exceptions.
        """
        return self._submit(pickle.dumps((function, arguments)), priority, deadline_seconds)

    async def run(
        self,
        function: Callable[..., T],
        *arguments: Any,
        priority: Priority,
        deadline_seconds: float,
    ) -> T:
        """`submit`, for a coroutine."""
        # A large request takes seconds to pickle, in which the caller's loop would serve nobody.
        message = await asyncio.to_thread(pickle.dumps, (function, arguments))
        answer: Future[T] = self._submit(message, priority, deadline_seconds)
        return await asyncio.wrap_future(answer)

    def _submit(self, message: bytes, priority: Priority, seconds: float) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(self._call(message, priority, seconds), self._loop)

    def _serve(self) -> None:
        async def supervise() -> None:
            async with asyncio.TaskGroup() as group:
                slots = [group.create_task(self._keep_one_worker()) for _ in range(self.size)]
                await self._closing.wait()
                for slot in slots:
                    slot.cancel()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(supervise())

    async def _call(self, message: bytes, priority: Priority, seconds: float) -> Any:
        turn: asyncio.Future[_Worker] = self._loop.create_future()
        reply = worker = None
        try:
            async with asyncio.timeout(seconds):
                self._enqueue(turn, priority)
                worker = await turn
                reply = await worker.call(message)
        except TimeoutError:
            raise DeadlineExceeded(seconds, started=worker is not None) from None
        finally:
            if turn in self._waiting[priority]:
                self._waiting[priority].remove(turn)
            elif turn.done() and not turn.cancelled() and turn.exception() is None:
                self._release(turn.result(), reusable=worker is None or reply is not None)
        return _unpack(reply)

    def _enqueue(self, turn: asyncio.Future[_Worker], priority: Priority) -> None:
        if self.start_failure and not self.warm:
            raise WorkerLost(self.start_failure)
        self._waiting[priority].append(turn)
        self._assign()
        if sum(map(len, self._waiting.values())) > self._queue_size:
            least_urgent = next(line for line in reversed(self._waiting.values()) if line)
            if not (last := least_urgent.pop()).done():
                last.set_exception(QueueFull())

    def _assign(self) -> None:
        for priority, line in self._waiting.items():
            while line and self._idle and self._may_start(priority):
                if not (turn := line.popleft()).done():
                    # The worker used last is the likeliest to hold a model of this shape.
                    worker = self._idle.pop()
                    self._busy[worker] = priority
                    turn.set_result(worker)

    def _may_start(self, priority: Priority) -> bool:
        what_ifs = sum(held is Priority.WHAT_IF for held in self._busy.values())
        # Counting warm workers keeps one free even while another is being replaced.
        return priority is Priority.PUBLISHED or self.size == 1 or what_ifs < self.warm - 1

    def _release(self, worker: _Worker, reusable: bool) -> None:
        if self._busy.pop(worker, None) is not None and reusable:
            self._idle.append(worker)
        else:
            worker.kill()
        self._assign()

    async def _keep_one_worker(self) -> None:
        while True:
            try:
                await self._run_one_worker()
            except Exception as error:
                log.exception("A worker could not start")
                self.start_failure = f"A worker could not start: {error}"
                await asyncio.sleep(_RESTART_SECONDS)
            self.restarts += 1

    async def _run_one_worker(self) -> None:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", child.__name__, str(self._niceness)),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={**self._threads, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            limit=2**20,
        )
        worker = _Worker(process)
        try:
            async with asyncio.timeout(_WARM_UP_SECONDS):
                _unpack(await worker.call(pickle.dumps((self._warm_up, ()))))
            log.info("A worker is warm", extra={"pid": process.pid})
            self.start_failure = None
            self._idle.insert(0, worker)
            self._assign()
            status = await process.wait()
            log.warning("A worker ended", extra={"pid": process.pid, "exit_status": status})
        finally:
            self._busy.pop(worker, None)
            if worker in self._idle:
                self._idle.remove(worker)
            worker.kill()
            await process.wait()


def _unpack(reply: bytes) -> Any:
    value, error = pickle.loads(reply)
    if error is not None:
        raise cast(Exception, error)
    return value
