"""Keeps a cancelled task from running on, which would keep its site from ever stopping."""

import asyncio


def raise_if_cancelled() -> None:
    """Raise a pending cancellation. Call this after waiting for a server, since its client may have hidden one.

    That happens when an answer or a failure comes at the same moment, which is likely after the loop was held up.
    """
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
