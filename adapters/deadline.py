"""Waiting that holds even for libraries that lose a cancellation which arrives together with a reply."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

_running: set[asyncio.Task[Any]] = set()  # the loop itself holds tasks only weakly


def start(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """A task that may be abandoned: it is kept until it ends, and its failure is then not logged."""
    task = asyncio.create_task(work)
    _running.add(task)
    task.add_done_callback(_running.discard)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


async def within(timeout_s: float, work: Coroutine[Any, Any, T]) -> T:
    """The result of `work`, or TimeoutError. It never waits for `work` to obey a cancellation."""
    task = start(work)
    try:
        await asyncio.wait([task], timeout=timeout_s)
        if not task.done() or task.cancelled():
            raise TimeoutError
        return task.result()
    finally:
        task.cancel()
