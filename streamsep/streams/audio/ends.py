"""An open PortAudio stream, in a device's process: a microphone, a speaker, or both on one clock."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import soxr

from streamsep.common.arrays import Array
from streamsep.common.buffers import Buffer
from streamsep.common.child_process import Wire
from streamsep.streams.audio.devices import DEFAULT_BUFFER, Device, DeviceError
from streamsep.streams.audio.limiter import ATTACK_SECONDS
from streamsep.streams.audio.link import Request
from streamsep.streams.audio.lockstep import Lockstep
from streamsep.streams.audio.margin import Margin
from streamsep.streams.audio.playout import Playout
from streamsep.streams.audio.routing import Route
from streamsep.streams.stream import narrowed

_BACKLOG_SECONDS = 2.0
_REPORT_SECONDS = 0.04
_CUSHION_SHARE = 0.5
"""Of a fixed buffer: what is kept in hand against a late worker, on top of what the device holds."""
_LEAST_CUSHION = 0.0075
_UNNOTICED_SHARE = 1 / 6
"""Of the look-ahead: a cushion that adds too little to the delay to be worth its many small steps to find."""
_CARD_SECONDS, _SERVER_SECONDS = 0.008, 0.02
"""The buffer to try first, on a sound card and on the way to a sound server."""
_BLOCK_SECONDS = 0.003
_QUIET_LEVEL, _QUIET_SECONDS = 0.003, 0.3


def guarded(wire: Wire, function: Callable[..., None], *arguments: Any) -> None:
    try:
        function(*arguments)
    except Exception as error:
        _fail(wire, str(error) if isinstance(error, DeviceError) else f"The audio device failed: {error!r}.")


def _fail(wire: Wire, text: str) -> NoReturn:
    wire.send("failed", text)
    os._exit(1)


class End:
    """What the three kinds share."""

    kind: str
    """sounddevice's class for it."""

    def __init__(self, wire: Wire, request: Request, device: Device) -> None:
        self.wire, self.request, self.device = wire, request, device
        self.subject = f"The audio {request.direction} {device.name!r}"
        self.glitches = self._known_glitches = 0
        self.stream: Any = None
        self.buffer = Margin(request.buffer or self.first_buffer(), fixed=bool(request.buffer) or "JACK" in device.api)
        least = max(_LEAST_CUSHION, _UNNOTICED_SHARE * request.look_ahead)
        self.cushion = Margin(_CUSHION_SHARE * request.buffer, fixed=True) if request.buffer else Margin(least)
        self._reopening = False

    def open(self, portaudio: Any) -> None:
        """At the stream's rate if the device takes it, and otherwise at the device's own."""
        self._portaudio, self._opened_with = portaudio, self.buffer.seconds
        for fs in self.rates():
            try:
                self.stream = getattr(portaudio, self.kind)(
                    **self.ports(),
                    samplerate=fs,
                    dtype="float32",
                    blocksize=self._block_size(fs),
                    latency=self.buffer.seconds,
                    callback=lambda *arguments: guarded(self.wire, self.callback, *arguments),
                    finished_callback=lambda: self._reopening or _fail(self.wire, f"{self.subject} was lost."),
                )
                self.fs = self.stream.samplerate
                return
            except portaudio.PortAudioError as error:
                reason = error.args[0].rpartition(": ")[2]
        raise DeviceError(f"{self.subject} cannot be opened: {reason}. Another program may be using it.")

    def adapt(self, quiet: bool = False) -> None:
        """A device's buffer changes only by opening it again. So it grows at a dropout, and shrinks in a pause."""
        if self.glitches > self._known_glitches:
            self.buffer.dropout(time.monotonic())
        elif quiet:
            self.buffer.calm(time.monotonic())
        if self.buffer.seconds != self._opened_with:
            self._reopening = True
            self.stream.close()
            self.open(self._portaudio)
            self.stream.start()
            self._reopening = False
        self._known_glitches = self.glitches

    def first_buffer(self) -> float:
        return _SERVER_SECONDS if self.device.is_plug_in else _CARD_SECONDS

    def ports(self) -> dict[str, Any]:
        channels = min(self.request.channels, self.device.channels(self.request.direction))
        return {"device": self.device.index, "channels": channels}

    def rates(self) -> list[float]:
        return [self.request.fs, self.device.fs]

    def handlers(self) -> dict[str, Callable[..., None]]:
        """What the parent may ask for once the device is open."""
        return {}

    def callback(self, *arguments: Any) -> None:
        raise NotImplementedError

    def run(self) -> None:
        raise NotImplementedError

    def _block_size(self, fs: float) -> int:
        """A power of two, well under the buffer. JACK has its own, and any other would only add delay."""
        if "JACK" in self.device.api:
            return 0
        seconds = min(self.request.buffer / 8, 0.012) if self.request.buffer else _BLOCK_SECONDS
        return max(32, 1 << (max(1, int(fs * seconds)).bit_length() - 1))


class Capture(End):
    """Sends ("sound", first frame's index, samples, wall clock, overflows so far)."""

    kind = "InputStream"

    def first_buffer(self) -> float:
        """ALSA hands each block over as it fills, so room for more adds no delay."""
        return DEFAULT_BUFFER if self.device.api == "ALSA" else super().first_buffer()

    def callback(self, *arguments: Any) -> None:
        data, *_, frames, times, flags = arguments
        self.glitches += bool(flags.input_overflow)
        age = times.currentTime - times.inputBufferAdcTime if times.inputBufferAdcTime else 0.0
        age = min(max(age, frames / self.fs), frames / self.fs + self.buffer.seconds)  # Some drivers give nonsense.
        self.blocks.put((self.frames, data.copy(), time.time() - age), frames)
        self.frames += frames

    def run(self) -> None:
        self.frames = 0
        self.blocks: Buffer[tuple[int, Array, float]] = Buffer(_BACKLOG_SECONDS * self.fs, lossless=False)
        route = Route(self.request.route, self.subject)
        self.stream.start()
        route.check()
        threading.Thread(target=guarded, args=(self.wire, route.watch), daemon=True).start()
        self.wire.send("opened", self.device, route.name)
        convert = self._converter()
        ratio, expected, index = self.request.fs / self.fs, 0, 0
        while blocks := self.blocks.take():
            for first, samples, clock in blocks:
                index += round((first - expected) * ratio)
                expected, samples = first + len(samples), convert(samples)
                self.wire.send("sound", index, samples, clock, self.glitches)
                index += len(samples)
            self.adapt()

    def _converter(self) -> Callable[[Array], Array]:
        """A device that returns may have another rate or fewer channels than the stream began with."""
        channels = min(self.request.channels, self.device.channels("input"))
        columns = np.arange(self.request.channels) % channels
        if abs(self.fs / self.request.fs - 1) < 1e-3:
            return lambda samples: samples[:, columns]
        resampler = soxr.ResampleStream(self.fs, self.request.fs, channels, "float32")
        return lambda samples: resampler.resample_chunk(samples)[:, columns]


class Playback(End):
    """Takes ("play", samples, frames written with them) and ("clear",). Sends ("report", frames, when, dropouts)."""

    kind = "OutputStream"

    def rates(self) -> list[float]:
        usual = self.request.fs in (44_100, 48_000)
        return super().rates() if usual else [self.device.fs]

    def handlers(self) -> dict[str, Callable[..., None]]:
        self.playout = Playout(self.request.fs, self.fs, self.cushion, self.request.live, self.stream.channels)
        self.received, self.calls = -1, 0
        self.next_heard = self.last_heard = 0.0  # When the next sample pulled is heard, and the last that was sound.
        self.loud_at = 0.0
        return {"play": self._play, "clear": self.playout.clear}

    def _play(self, samples: Array, written: int) -> None:
        self.playout.push(samples)
        self.received = written
        if np.abs(samples).max(initial=0) > _QUIET_LEVEL:
            self.loud_at = time.monotonic()

    def callback(self, *arguments: Any) -> None:
        data, frames, times, flags = arguments
        sounding = self.playout.queued > 0
        self.glitches += bool(flags.output_underflow) and sounding
        self.playout.pull(data)
        self.next_heard = _heard_at(times, self.buffer.seconds) + frames / self.fs
        if sounding:
            self.last_heard = self.next_heard
        self.calls += 1

    def run(self) -> None:
        self.stream.start()
        self.wire.send("opened", self.device, None)
        reported = 0
        while True:
            time.sleep(_REPORT_SECONDS)
            if self.calls > reported:  # Silence tells the parent that the callbacks have stopped.
                reported, queued = self.calls, self.playout.queued
                ends = self.next_heard + queued if queued else self.last_heard
                self.wire.send("report", self.received, ends, self.glitches + self.playout.dropouts)
                self.adapt(quiet=time.monotonic() - self.loud_at > _QUIET_SECONDS + queued + self.buffer.seconds)


class Duplex(Capture):
    """A `Capture` that takes ("play", samples, end frame, cleaning) and ("clear",), and reports as `Playback` does."""

    kind = "Stream"

    def __init__(self, wire: Wire, request: Request, device: Device, partner: Device) -> None:
        super().__init__(wire, request, device)
        self.partner, self.outputs = partner, min(2, partner.channels("output"))
        self.lockstep = Lockstep(request.fs, self.outputs, self.cushion)
        self.cleaning: tuple[float, int | None] | None = None
        self.cleaner = _cleaner(request.fs, request.cleaned_channels) if request.cleaned_channels else None
        self.mark, self.reported_at = (0, 0.0), 0.0

    def first_buffer(self) -> float:
        return _CARD_SECONDS

    def ports(self) -> dict[str, Any]:
        inputs = super().ports()["channels"]
        return {"device": (self.device.index, self.partner.index), "channels": (inputs, self.outputs)}

    def rates(self) -> list[float]:
        return [self.request.fs]

    def handlers(self) -> dict[str, Callable[..., None]]:
        return {"play": self._play, "clear": self._clear}

    def _play(self, samples: Array, stop: int, cleaning: tuple[float, int | None] | None) -> None:
        self.lockstep.push(samples, stop)
        self.cleaning = cleaning

    def _clear(self) -> None:
        self.lockstep.clear()
        self.cleaning = None

    def callback(self, *arguments: Any) -> None:
        heard, played, _, times, flags = arguments
        self.glitches += bool(flags.output_underflow and not flags.input_overflow)
        if self.cleaner and (cleaning := self.cleaning):
            chosen = heard if self.request.cleaned_channels > 1 else narrowed(heard, cleaning[1])
            self.lockstep.bypass(played, self.cleaner(chosen, cleaning[0]), cleaning[0])
        else:
            self.lockstep.pull(played, self.frames)
        self.mark = (self.frames - self.lockstep.lag, _heard_at(times, self.buffer.seconds) + ATTACK_SECONDS)
        super().callback(*arguments)

    def adapt(self, quiet: bool = False) -> None:
        super().adapt()
        if time.monotonic() - self.reported_at > _REPORT_SECONDS:
            self.reported_at = time.monotonic()
            self.wire.send("report", *self.mark, self.lockstep.dropouts)


def _cleaner(fs: float, channels: int) -> Callable[[Array, float], Array]:
    """With its kernels loaded, which a callback has no time for."""
    from streamsep.stream_cleaner import Cleaner
    from streamsep.streams.audio.howl import HowlGuard

    cleaner, guard = Cleaner(fs), HowlGuard(fs)
    cleaner.process(np.zeros((1, channels)))
    return lambda samples, gain: guard.process(cleaner.process(samples), gain)


def _heard_at(times: Any, buffer: float) -> float:
    """When the first frame of a callback's output is heard."""
    ahead = times.outputBufferDacTime - times.currentTime
    return float(time.monotonic() + (ahead if 0 < ahead < 2 else buffer))
