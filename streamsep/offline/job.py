"""One recording through the separator into a folder of results."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from streamsep.common.buffers import Relay
from streamsep.offline.defaults import Bands, separator_for
from streamsep.offline.guides import Guides
from streamsep.readers.recording import BLOCK, Recording
from streamsep.results import Separation
from streamsep.store.folder import Outputs, ResultsWriter
from streamsep.store.notes import Note

_WAITING_VALUES = 1 << 21  # Of the waveforms that wait to be written. With all that goes with them, about 50 MB.


@dataclass(frozen=True)
class Report:
    facts: dict[str, Any]
    """The summary, but for its list of modes."""
    strongest: list[dict[str, Any]]
    """The summary's entries for the modes with the most energy, strongest first."""
    orders: list[dict[str, Any]]
    """Those for the orders that were named."""
    notes: list[Note]


def separate_recording(
    recording: Recording,
    folder: Path,
    bands: Bands,
    outputs: Outputs,
    progress: Callable[[int], object] | None = None,
    request: Any = None,
    guides: Guides | None = None,
    overlap: bool = False,
) -> Report:
    """`progress` is told each block's length. With `overlap` a second thread writes, which needs a spare core."""
    separator = separator_for(recording.fs, bands)
    if separator.settings.demodulate == "phase":
        recording = replace(recording, unit="rad")
    referenced = bool(guides and guides.references)
    with (
        ResultsWriter(folder, recording, separator.settings, outputs, request, referenced=referenced) as writer,
        _in_a_thread(writer.write) if overlap else contextlib.nullcontext(writer.write) as write,
    ):
        if len(bands) > 1:
            writer.facts["bands"] = [{key: band[key] for key in ("fmin", "fmax", "latency")} for band in bands[::-1]]
        if guides:
            writer.facts["guides"] = guides.names()
        size = BLOCK if guides else max(2 * BLOCK // max(len(recording.channels), 2), 256)
        for block, beside in zip(recording.blocks(size), (guides or Guides()).blocks(), strict=False):
            write(separator.process(block, **beside))
            if progress:
                progress(len(block))
        if band := getattr(separator, "envelope_band", None):
            writer.facts["envelope_band_hz"] = [round(edge, 3) for edge in band]
        write(separator.flush())
    return Report(writer.facts, writer.strongest, writer.orders, writer.notes)


@contextlib.contextmanager
def _in_a_thread(write: Callable[[Separation], None]) -> Iterator[Callable[[Separation], None]]:
    """The kernels leave the GIL free, so the writing of one part can run beside the separating of the next."""
    relay = Relay(write, _WAITING_VALUES, lossless=True)

    def hand_over(part: Separation) -> None:
        if not relay.put(part, part.residual.size * (2 + len(part.modes))) and relay.error:
            raise relay.error

    try:
        yield hand_over
        relay.finish()
    finally:
        relay.finish()  # Also after Ctrl-C in the wait above: the files must not be cleared away under the thread.
    if relay.error:
        raise relay.error
