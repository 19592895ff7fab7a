"""`Separator` and `separate`: they check the input and drive the engine."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from streamsep.auto_latency import settle
from streamsep.banded import Banded
from streamsep.checks import as_numbers
from streamsep.common.arrays import Array
from streamsep.driver import Driver
from streamsep.engine.loading import load_kernels
from streamsep.errors import InputError
from streamsep.keywords import Keywords, lists_settings
from streamsep.results import Separation, join
from streamsep.settings import MAX_CHANNELS, MAX_LATENCY_VALUES, Settings, resolve

if TYPE_CHECKING:
    from streamsep.machines.stages import Stages


class Separator:
    """Splits a stream into modes, a trend and a residual, block by block.

    The result does not depend on how the stream is cut into blocks. Blocks of shape (samples, channels) give one set of
    modes for all channels. A separator serves one thread at a time; several run in parallel.

    Examples
    --------
    >>> separator = Separator(1000, fmin=20, latency=0.2)
    >>> x = np.cos(2 * np.pi * 50 * np.arange(2000) / 1000)
    >>> parts = [separator.process(block) for block in np.split(x, 20)] + [separator.flush()]
    >>> {(mode.id, round(mode.frequency.mean())) for part in parts for mode in part.modes}
    {(0, 50)}
    """

    _can_wait = False

    @lists_settings
    def __init__(self, fs: float, **settings: Unpack[Keywords]) -> None:
        """Check the settings and load the kernels.

        Parameters
        ----------
        fs : float
            The sample rate, in Hz.
        **settings
        """
        self._given: dict[str, Any] = dict(settings)
        self._settings, self._fs = resolve(fs, **self._given), float(fs)
        self.reset()

    @property
    def fs(self) -> float:
        """The sample rate, in Hz."""
        return self._fs

    @property
    def settings(self) -> Settings:
        """The settings in force, with the defaults filled in."""
        return self._settings

    @property
    def latency(self) -> float:
        """The most, in seconds, that the output lags the input."""
        return self._settings.latency

    @property
    def envelope_band(self) -> tuple[float, float] | None:
        """The band, in Hz, whose envelope is being separated just now, or None."""
        return self._stages.envelope_band if self._stages else None

    def reset(self) -> None:
        """Forget everything: the next sample has index 0, and the next mode id 0."""
        self._fed, self._driver = 0, Driver(self._fs, self._settings, 1, self._can_wait)
        self._stages = self._make_stages() if self._settings.demodulate or self._settings.orders else None

    def process(
        self, block: ArrayLike, *, reference: ArrayLike | None = None, rpm: ArrayLike | None = None
    ) -> Separation:
        """Take the next samples, any number of them, and return those that are now final.

        NaN and infinity are missing samples. The first block settles the number of channels, and if it is complex, the
        stream is IQ.

        `reference` holds what disturbs these samples, in one channel or several; what it explains is left in the
        residual. `rpm` is the shaft's speed at each, for `orders`. Each comes with every block, or with none.
        """
        parts = self._take(block, reference, rpm)
        return parts[0] if len(parts) == 1 else join(parts)

    def flush(self) -> Separation:
        """End the stream and return the rest of it. Later blocks start afresh, with indices and ids counting on."""
        parts = self._end()
        return parts[0] if len(parts) == 1 else join(parts)

    def _take(self, block: ArrayLike, reference: ArrayLike | None, rpm: ArrayLike | None) -> list[Separation]:
        if self._stages or reference is not None or rpm is not None:
            return [self._through_stages(_as_samples(block), reference, rpm)]
        samples: Any = block
        if not (type(block) is np.ndarray and self._driver.takes(block)):
            samples = self._conformed(_as_samples(block))
        self._fed += len(samples)
        return self._driver.feed(samples)

    def _through_stages(self, samples: Array, reference: ArrayLike | None, rpm: ArrayLike | None) -> Separation:
        if not (self._fed or self._settings.demodulate):
            self._settle_iq(samples)
        if self._fed and not self._stages:
            raise InputError("A reference or rpm must come from the first block on. Call reset() to start again.")
        stages = self._stages or self._make_stages()
        part = stages.take(samples, reference, rpm)
        if len(samples):
            self._stages, self._fed = stages, self._fed + len(samples)
        return part

    def _make_stages(self) -> Stages:
        from streamsep.machines.stages import Stages  # It brings SciPy, which is slow to import.

        return Stages(self._fs, self._settings, Separator)

    def _end(self) -> list[Separation]:
        return [self._stages.end()] if self._stages else self._driver.end()

    def _settle_iq(self, samples: Array) -> None:
        if samples.dtype.kind == "c" and not self._settings.iq and len(samples):
            if self._fed or self._given.get("iq") is not None:
                raise InputError("These samples are complex, but the stream is real. Make the Separator with iq=True.")
            self._settings = resolve(self._fs, **self._given | {"iq": True})
            self.reset()

    def _conformed(self, samples: Array) -> Array:
        """The samples as the driver takes them. The first ones settle what kind of stream this is."""
        channels, known = 1 if samples.ndim == 1 else samples.shape[1], self._driver.channels
        if channels != known and len(samples) and self._fed:
            raise InputError(
                f"The stream began with {known} channel{'s' * (known > 1)}, and this block has {channels}."
            )
        if channels * self.latency * self._fs > MAX_LATENCY_VALUES:
            raise InputError(
                f"{channels} channels at a latency of {self.latency * self._fs:.0f} samples are past the limit of "
                f"{MAX_LATENCY_VALUES} values. Use a shorter latency, or fewer channels."
            )
        self._settle_iq(samples)
        if channels != self._driver.channels and not self._fed:
            self._driver = Driver(self._fs, self._settings, channels, self._can_wait)
        kind = complex if self._settings.iq else float
        return np.require(samples if self._settings.iq else samples.real, kind, ["C", "A", "W", "E"])


class PatientSeparator(Separator):
    """For a signal that is all there. It may stop to compile a kernel, and a short signal needs fewer."""

    _can_wait = True


@lists_settings
def separate(
    x: ArrayLike,
    fs: float,
    *,
    reference: ArrayLike | None = None,
    rpm: ArrayLike | None = None,
    **settings: Unpack[Keywords],
) -> Separation:
    """Split a whole signal, exactly as a `Separator` would while it arrived.

    With no latency given, a signal too short for the default one gets a latency that suits its length.

    Parameters
    ----------
    x : array of shape (samples,) or (samples, channels)
        The signal. NaN marks a missing sample. Several channels give one set of modes.
    fs : float
        The sample rate, in Hz.
    reference : array, optional
        What disturbs `x`, in one channel or several. What it explains is left in the residual.
    rpm : float or array, optional
        The shaft's speed at each sample, for `orders`.
    **settings

    Returns
    -------
    Separation
        The modes, the trend and the residual, which add up to `x`.

    Examples
    --------
    >>> t = np.arange(4000) / 4000
    >>> result = separate(np.cos(2 * np.pi * 200 * t) + np.cos(2 * np.pi * 700 * t), 4000, fmin=50)
    >>> [round(np.median(mode.frequency)) for mode in result.modes]
    [200, 700]
    """
    samples = _as_samples(x)
    if samples.ndim == 2 and 0 < len(samples) < samples.shape[1]:
        raise InputError(f"An array of shape {samples.shape} is probably transposed. Give it as (samples, channels).")
    if samples.dtype.kind == "c" and settings.get("iq") is None:
        settings["iq"] = True

    def blocks(size: int) -> Iterator[Array]:
        return (samples[at : at + size] for at in range(0, len(samples), size))

    bands = settle(fs, len(samples), blocks, dict(settings), split=reference is None and rpm is None)
    separator, *lower = (PatientSeparator(fs, **band) for band in bands)
    if lower:
        return Banded([separator, *lower]).process(samples, last=True)
    return join(separator._take(samples, reference, rpm) + separator._end())


def _as_samples(block: ArrayLike) -> Array:
    samples = as_numbers(block)
    if samples.ndim == 2 and samples.shape[1] == 1:
        samples = samples[:, 0]
    if samples.ndim not in (1, 2) or samples.ndim == 2 and not 1 <= samples.shape[1] <= MAX_CHANNELS:
        cure = "It may be transposed." if samples.ndim == 2 and 0 < len(samples) < samples.shape[1] else ""
        raise InputError(
            f"The samples must have the shape (samples,) or (samples, channels), with at most {MAX_CHANNELS} "
            f"channels, not the shape {samples.shape}. {cure}".rstrip()
        )
    return samples


def warm_up(joint: bool = False) -> None:
    """Compile or load the kernels now: those for one channel, as a new `Separator` does, or those for several."""
    load_kernels("joint" if joint else "tracker", "lines")
