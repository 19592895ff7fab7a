"""How the C library hands out memory."""

from __future__ import annotations

import contextlib
import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
_KEPT_BYTES = 32 << 20


def keep_freed_memory() -> None:
    """Let each block's arrays reuse the memory of the last block's, for the rest of this process.

    Glibc would give it back to the system and fetch it afresh, page by page, which also holds up the other threads.
    """
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # Other C libraries lack the function.
            for option in (_TRIM_THRESHOLD, _MMAP_THRESHOLD):
                ctypes.CDLL(None).mallopt(option, _KEPT_BYTES)
