"""The paper's figures, with the blind stream and the peers added."""

from __future__ import annotations

from collections.abc import Iterator

import measures
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.ndimage import maximum_filter1d
from signals import Array, Case

from streamsep import theory

from . import experiments, trials
from .peers import PEERS

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#000000")
TITLES = {"two-chirps": "Two chirps", "three-fm": "Three components"}


def every_figure(results: trials.Results) -> Iterator[tuple[str, Figure]]:
    yield "comparison", comparison(results)
    for name in TITLES:
        yield f"{name}-transform", transform(name)
        yield f"{name}-errors", errors(name)


def transform(name: str) -> Figure:
    """The signal and its widths; the CWLT with zones and ridges at each width."""
    (case,), widths = experiments.draws(name, None, 1), experiments.widths(name)
    t = np.arange(case.x.size) / case.fs
    figure = Figure((12, 6.4), layout="constrained")
    (wave, spectrum, sigmas), pictures = figure.subplots(2, 3)
    wave.plot(t, case.x, color=COLOURS[0], linewidth=0.7)
    wave.set(title=TITLES[name], xlabel="Time (s)")
    spectrum.plot(np.fft.rfftfreq(t.size, 1 / case.fs), 2 * np.abs(np.fft.rfft(case.x)) / t.size, color=COLOURS[0])
    spectrum.set(title="Spectrum", xlabel="Frequency (Hz)")
    for (width, sigma), axes, colour in zip(widths.items(), pictures, COLOURS, strict=False):
        sigmas.plot(t, sigma, color=colour, label=width)
        _draw_transform(axes, case, sigma, 0 if width == "σ₁" else experiments.chirp_rates(case))
        axes.set(title=f"|W| at {width}", xlabel="Time (s)")
    sigmas.set(title="Window width (cycles)", xlabel="Time (s)")
    sigmas.legend()
    pictures[0].set_ylabel("Frequency (Hz)")
    handles = dict(zip(*pictures[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, facecolor="0.6")
    return figure


def errors(name: str) -> Figure:
    """Each mode's error over time, at σ₂ as in the paper, on the first draw of noise."""
    cases = [experiments.draws(name, snr_db, 1)[0] for snr_db in trials.NOISE.values()]
    figure = Figure((12, 7.5), layout="constrained")
    grid = figure.subplots(len(cases), len(cases[0].waveforms), sharex=True, sharey="row")
    for row, noise, case in zip(grid, trials.NOISE, cases, strict=True):
        t = np.arange(case.x.size) / case.fs
        found = {f"σ₂, {m}": modes for m, modes in experiments.recover(case, experiments.widths(name)["σ₂"]).items()}
        found["streamsep, blind and causal"] = trials.stream(case)
        for k, (axes, true) in enumerate(zip(row, case.waveforms, strict=True)):
            cycle = round(case.fs / case.frequencies[k].mean())
            for (method, modes), colour in zip(found.items(), COLOURS, strict=True):
                misses = [-true, *(measures.spread(m.waveform, m.start, t.size) - true for m in modes)]
                miss = np.abs(min(misses, key=np.linalg.norm))
                axes.semilogy(t, maximum_filter1d(miss, cycle), color=colour, linewidth=1, label=method)
            for span in ((0, t[-1] / 8), (7 * t[-1] / 8, t[-1])):
                axes.axvspan(*span, color="0.92")
            axes.set(title=f"Mode {k + 1}, {noise}", xlim=(0, t[-1]))
        row[0].set(ylabel="Peak error in a cycle", ylim=(1e-5 if noise == "clean" else 3e-3, 1.5))
    figure.suptitle(TITLES[name])
    for axes in grid[-1]:
        axes.set_xlabel("Time (s)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def comparison(results: trials.Results) -> Figure:
    methods = ["streamsep", *(f"σ₂, {model}" for model in experiments.MODELS), *PEERS]
    figure = Figure((12, 7), layout="constrained")
    grid = figure.subplots(2, 2, sharey=True)
    for row, name in zip(grid, TITLES, strict=True):
        for axes, error in zip(row, ("waveform", "frequency"), strict=True):
            for noise, colour, marker in zip(trials.NOISE, COLOURS, "osD", strict=False):
                values = [getattr(results[name, noise][method], error) for method in methods]
                axes.semilogx(values, methods, marker, color=colour, label=noise)
            axes.axhspan(-0.5, 0.5, color="0.92")
            axes.grid(axis="x", which="both", color="0.88")
            axes.xaxis.set(major_locator=LogLocator(), major_formatter=FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.set(title=f"{TITLES[name]}: relative RMSE of the {error}", ylim=(len(methods) - 0.5, -0.5))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw_transform(axes: Axes, case: Case, sigma: Array, chirp_rates: Array | float) -> None:
    t = np.arange(case.x.size) / case.fs
    rows = np.geomspace(case.settings["fmin"], case.settings["fmax"], 120)
    axes.pcolormesh(t, rows, np.abs(theory.cwlt(case.x, case.fs, rows, sigma)), cmap="magma", vmin=0, vmax=0.6)
    zones = theory.zones(case.frequencies, sigma, chirp_rates)
    ridges = theory.recover(case.x, case.fs, zones, sigma, chirp_rate=chirp_rates).frequency
    axes.plot(t, np.concatenate(zones).T, color="white", linewidth=0.7, label="edges of the zones")
    axes.plot(t, ridges.T, color="#56b4e9", linewidth=2, label="ridges")
    axes.plot(t, case.frequencies.T, "k:", linewidth=1, label="true frequencies")
    axes.set(yscale="log", ylim=rows[[0, -1]])
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 3, 5)), major_formatter="{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
