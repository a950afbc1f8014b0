"""Reading request bodies within a budget of memory, and of time."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Request

from app.api.problems import RETRY_AFTER, Problem
from app.settings import Settings

_MIB = 2**20
# A body up to this size never waits, and is parsed on the event loop.
SMALL_BYTES = 64 * 1024
# A body is read this far before it takes any budget, so only a larger one can stall holding some.
ORDINARY_BYTES = _MIB
WAIT_SECONDS = 5.0


def memory_for(size: int) -> int:
    """The most that a body takes once it is validated. `jsonio`'s limits bound a large one."""
    return min(64 * size, 448 * _MIB + 4 * size)


class _Budget:
    """Bytes of memory. It belongs to the event loop, so it needs no lock."""

    def __init__(self, capacity: int) -> None:
        self._free = capacity
        self._freed = asyncio.Event()

    @asynccontextmanager
    async def holding(self, amount: int) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(WAIT_SECONDS):
                while self._free < amount:
                    await self._freed.wait()
        except TimeoutError:
            detail = "Other large requests hold the memory for this one. Try again."
            raise Problem(503, "memory_busy", detail, RETRY_AFTER) from None
        self._free -= amount
        try:
            yield
        finally:
            self._free += amount
            self._freed.set()
            self._freed.clear()


class Bodies:
    """Ordinary and large bodies have separate budgets, and a clearing system has its own two."""

    def __init__(self, settings: Settings) -> None:
        self._most_bytes = settings.max_body_bytes
        self._seconds = settings.max_body_seconds
        ordinary, large = 4 * memory_for(ORDINARY_BYTES), memory_for(self._most_bytes)
        self._ordinary = {clearing: _Budget(ordinary) for clearing in (False, True)}
        self._large = {clearing: _Budget(large) for clearing in (False, True)}

    @asynccontextmanager
    async def read(self, request: Request, clearing: bool) -> AsyncIterator[bytes]:
        """The whole body. Its share of the budget is held until the block ends."""
        stream, give_up = request.stream(), asyncio.get_running_loop().time() + self._seconds
        head = await self._receive(stream, give_up, ORDINARY_BYTES)
        if len(head) <= SMALL_BYTES:
            yield head
        elif len(head) <= ORDINARY_BYTES:
            async with self._ordinary[clearing].holding(memory_for(len(head))):
                yield head
        else:
            # With Transfer-Encoding, Content-Length does not bound the body.
            size = self._most_bytes
            if "transfer-encoding" not in request.headers:
                size = int(request.headers.get("content-length", size))
            async with self._large[clearing].holding(memory_for(size)):
                yield head + await self._receive(stream, give_up, self._most_bytes)

    async def _receive(self, stream: AsyncIterator[bytes], give_up: float, enough: int) -> bytes:
        """What arrives until the body ends, or is over `enough` bytes."""
        content = bytearray()
        try:
            async with asyncio.timeout_at(give_up):
                async for chunk in stream:
                    content += chunk
                    if len(content) > enough:
                        break
        except TimeoutError:
            detail = (
                f"The body had not arrived after {self._seconds:g} s. Send it faster, or raise "
                "STOREBID_MAX_BODY_SECONDS."
            )
            raise Problem(408, "body_too_slow", detail, {"Connection": "close"}) from None
        return bytes(content)
