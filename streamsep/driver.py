"""One stream through the kernels: it holds their state, and turns their arrays into `Separation`s."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from streamsep.common.arrays import Array
from streamsep.engine import run
from streamsep.engine.input.ring import LARGEST_SAMPLE
from streamsep.engine.loading import load_kernels
from streamsep.engine.numerics.pinning import Pinned
from streamsep.engine.output.synthesis import SPAN_FIELDS, unpack_spans
from streamsep.engine.steady.layer import pin_layer
from streamsep.instants import INSTANT, with_values
from streamsep.modes import block_modes
from streamsep.results import Separation
from streamsep.settings import Settings

_NO_END = 1 << 62
_INSTANT_SIZE = INSTANT.itemsize
_NO_VALUES = np.empty((0, 0), complex)


class Driver:
    """It takes checked, contiguous samples: complex for IQ, else float64, and 2-D for several channels."""

    def __init__(self, fs: float, settings: Settings, channels: int, can_wait: bool = False) -> None:
        self.channels, self.planes = channels, channels * (1 + settings.iq)
        self._fs, self._settings, self._fed, self._delivered = fs, settings, 0, 0
        self._part = "tracker" if channels == 1 else "joint"
        if not can_wait:  # A live stream could not stop to compile a kernel when that is first needed.
            load_kernels(self._part, *["lines"] * bool(settings.memory))
        self._nothing = np.empty(0 if channels == 1 else (0, channels), complex if settings.iq else float)
        self._no_flags, self._absent = np.empty(self._nothing.shape, bool), np.empty(0, np.int64)
        self._start_afresh()

    def takes(self, block: Array) -> bool:
        """Whether a block can be fed as it is."""
        like = self._nothing
        has_shape = block.ndim == like.ndim and (like.ndim == 1 or block.shape[1] == self.channels)
        return has_shape and block.dtype is like.dtype and block.flags.carray

    def feed(self, samples: Array) -> list[Separation]:
        """The output in one part or more."""
        self._fed += len(samples)
        if self.planes == 1:
            return self._run(samples.reshape(-1) if samples.ndim > 1 else samples, _NO_END)
        values = samples.reshape(-1).view(float)
        # The kernels know only whether any channel has a sample, so the places of absent ones are kept here.
        if self.channels > 1 and not np.vdot(values, values) < LARGEST_SAMPLE**2:
            present = (np.abs(values) < LARGEST_SAMPLE).reshape(samples.size, -1).all(axis=1)
            first = (self._fed - len(samples)) * self.channels
            self._absent = np.concatenate([self._absent, first + np.flatnonzero(~present)])
        return self._run(values, _NO_END)

    def end(self) -> list[Separation]:
        """The rest of the stream. Later samples start afresh, with indices and ids counting on."""
        counts = self._state.log.counts
        beyond = np.full(self.planes * (int(self._settings.latency * self._fs) + 2), np.nan)
        tail = self._run(beyond, self._fed - int(counts["origin"][0]))
        counts["knots"], counts["origin"] = 0, self._fed
        self._start_afresh()
        self._state.log.counts[:] = counts
        return tail

    def _start_afresh(self) -> None:
        self._state = run.make_state(self._fs, self._settings, self.channels)
        self._pinned = Pinned(self._state)
        self._lesson: Pinned | None = None

    @functools.cached_property
    def _advance(self) -> Callable[..., tuple[int, ...]]:
        return load_kernels(self._part)[0]

    @functools.cached_property
    def _deliver(self) -> Callable[..., None]:
        return load_kernels(self._part)[1]

    @functools.cached_property
    def _learn(self) -> Callable[..., None]:
        return load_kernels("lines")[0]

    def _run(self, values: Array, end: int) -> list[Separation]:
        parts = []
        while True:
            taken, size, modes, samples, instants = self._advance(self._pinned, values, end)
            if size < 0:
                self._lesson = self._lesson or pin_layer(self._state.memory.layer)
                self._learn(self._lesson)
            elif size:
                parts.append(self._collect(size, modes, samples, instants, end))
            if size >= 0 and (taken == len(values) or (end != _NO_END and self._delivered == self._fed)):
                break
            values = values[taken:]
        return parts or [
            Separation(self._delivered, [], self._nothing, self._nothing, self._no_flags, self._fs, self._settings)
        ]

    def _collect(self, size: int, count: int, samples: int, instants: int, end: int) -> Separation:
        planes, channels = self.planes, self.channels
        spans, curves = np.empty((count, SPAN_FIELDS), np.int64), np.empty((1 + channels + planes, samples))
        # For a record type, np.empty would take over twice as long.
        rows = np.ndarray(instants, INSTANT, bytearray(instants * _INSTANT_SIZE))  # type: ignore[var-annotated]
        rest, missing = np.empty((2 * planes, size)), np.empty(size, bool)
        values = _NO_VALUES if channels == 1 else np.empty((instants, channels), complex)
        self._deliver(self._pinned, spans, curves, rows, values, rest, missing, end)
        if planes == 1:
            amplitude, waveform, trend, residual = curves[1], curves[2], rest[0], rest[1]
        else:
            amplitude = curves[1] if channels == 1 else curves[1 : 1 + channels].T
            waveform, trend, residual = map(self._signal, (curves[1 + channels :], rest[:planes], rest[planes:]))
        if channels > 1:
            rows, missing = with_values(rows, values), np.zeros((size, channels), bool)
            if len(self._absent):
                places = self._absent - self._delivered * channels
                due = np.searchsorted(places, missing.size)
                missing.flat[places[:due]], self._absent = True, self._absent[due:]
                residual[missing] = 0
        modes = block_modes(sorted(unpack_spans(spans.data)), waveform, curves[0], (amplitude, rows))
        self._delivered += size
        return Separation(self._delivered - size, modes, trend, residual, missing, self._fs, self._settings)

    def _signal(self, planes: Array) -> Array:
        """From a row for each plane to the shape of the input."""
        rows = planes[::2] + 1j * planes[1::2] if self._settings.iq else planes
        return rows[0] if self.channels == 1 else rows.T
