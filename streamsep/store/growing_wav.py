"""A WAV file that is complete after every write. libsndfile fills in the lengths only when it closes."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from streamsep.common.arrays import Array

_FLOAT_FORMAT = 3
_HEADER_BYTES = 94
_LARGEST_RIFF = 0xFFFFFFFF


class GrowingWav:
    """32-bit float. Past 4 GB it becomes RF64, for which the header keeps room from the start."""

    def __init__(self, path: Path, fs: int, channels: int = 1) -> None:
        self._file = path.open("xb")
        self._fs, self._frames, self._channels, self._frame = fs, 0, channels, 4 * channels
        self._write_header()

    def write(self, samples: Array) -> None:
        """With several channels, the shape is (samples, channels)."""
        self._file.seek(_HEADER_BYTES + self._frame * self._frames)
        frames = np.empty((len(samples), self._channels), "<f4")
        for column, channel in zip(frames.T, np.atleast_2d(samples.T), strict=True):
            column[:] = channel  # Several times quicker than all at once, unless they are interleaved already.
        self._file.write(frames.data)
        self._frames += len(samples)
        self._write_header()  # After the samples, so that it never promises more than there is.

    def close(self) -> None:
        self._file.close()

    def _write_header(self) -> None:
        data = self._frame * self._frames
        sizes = (_HEADER_BYTES - 8 + data, data, self._frames)
        large = sizes[0] > _LARGEST_RIFF
        whole, data, frames = (0xFFFFFFFF,) * 3 if large else sizes
        layout = self._channels, self._fs, min(self._frame * self._fs, _LARGEST_RIFF), self._frame
        self._file.seek(0)
        self._file.write(
            struct.pack("<4sI4s", b"RF64" if large else b"RIFF", whole, b"WAVE")
            + struct.pack("<4sIQQQI", b"ds64" if large else b"JUNK", 28, *sizes, 0)
            + struct.pack("<4sIHHIIHHH", b"fmt ", 18, _FLOAT_FORMAT, *layout, 32, 0)
            + struct.pack("<4sII", b"fact", 4, frames)
            + struct.pack("<4sI", b"data", data)
        )
        self._file.flush()
