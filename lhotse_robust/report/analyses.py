"""Figures of what the analyses of features and of audio find."""

import numpy as np
from matplotlib.figure import Figure

from lhotse_robust.analysis.decorrelation import Decorrelation
from lhotse_robust.channel.matching import Observation
from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.modulation import ModulationSpectrum
from lhotse_robust.dsp.noise import decibels_of
from lhotse_robust.dsp.stft import power_of, spectra_of
from lhotse_robust.report.lettering import plain

SPECTROGRAMS, SPECTROGRAM_SECONDS = 5, 3


def plot_decorrelation(analyses: dict[str, Decorrelation], threshold: float) -> Figure:
    """One row for each set of cuts: variance captured, principal axes, and correlations."""
    figure = Figure(figsize=(11, 2.9 * len(analyses)), layout="constrained")
    grid = figure.subplots(len(analyses), 3, squeeze=False, width_ratios=[3, 3, 2.6])
    for (shares, shapes, matrix), (name, analysis) in zip(grid, analyses.items()):
        shares.semilogy(analysis.principal_shares, "o-", label="PCA")
        shares.semilogy(analysis.cosine_shares, "s--", label="DCT")
        shares.set(title=plain(name), xlabel="order", ylabel="variance captured, %")
        shares.legend(frameon=False)
        cosines = cepstral_matrix(*analysis.principal_axes.shape, lifter=0)
        for order in range(4):
            axis, cosine = analysis.principal_axes[order], cosines[order]
            (line,) = shapes.plot(np.copysign(1, axis @ cosine) * axis - 0.7 * order)
            shapes.plot(cosine - 0.7 * order, ":", color=line.get_color())
        shapes.set(title="principal axes, and cosines (dotted)", xlabel="mel filter", yticks=[])
        figure.colorbar(matrix.imshow(analysis.correlations, "RdBu_r", vmin=-1, vmax=1))
        matrix.set_title(f"{analysis.nondiagonality(threshold)} pairs beyond ±{threshold:g}")
    return figure


def plot_modulation(spectra: dict[str, ModulationSpectrum]) -> Figure:
    """Mean spectra, effective bandwidths, and their histograms for the first six cepstra."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    grid = figure.subplot_mosaic("SSSBBB;SSSBBB;123456")
    for name, spectrum in spectra.items():
        # The mean is removed, so 0 Hz holds only rounding noise.
        shown = (spectrum.frequencies > 0) & (spectrum.frequencies <= 50)
        relative = (spectrum.power / spectrum.power.sum(axis=0)).mean(axis=1)
        levels = 10 * np.log10(relative[shown])
        grid["S"].plot(spectrum.frequencies[shown], levels, label=plain(name))
        grid["B"].plot(spectrum.bandwidths, "o-")
        for order in range(1, 7):
            axes, bandwidths = grid[str(order)], spectrum.window_bandwidths[:, order]
            axes.hist(bandwidths, range(0, 62, 2), histtype="step", density=True)
            axes.set(title=f"c{order}", xlabel="bandwidth, Hz", yticks=[])
    grid["S"].set(xlabel="modulation frequency, Hz", ylabel="share of the power, dB")
    grid["S"].legend(frameon=False)
    grid["B"].set(xlabel="coefficient (0 is the log energy)", ylabel="90% bandwidth, Hz")
    return figure


def plot_quality(bandwidths: np.ndarray, snrs: np.ndarray, clipped: np.ndarray) -> Figure:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    labels = "bandwidth, Hz", "estimated SNR, dB", "clipped samples, %"
    columns = bandwidths, snrs, 100 * clipped
    for axes, label, values in zip(figure.subplots(1, 3), labels, columns):
        axes.hist(values, 40, range=(min(values.min(), 0), max(1.02 * values.max(), 1)))
        axes.set(xlabel=label, ylabel="cuts")
    return figure


def plot_calls(sides: dict[str, list[np.ndarray]], sampling_rate: int) -> Figure:
    """A row of spectrograms for each side, and then the spread of its loud and its quiet spectra."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    *rows, last = np.array(figure.subfigures(len(sides) + 1, height_ratios=[2] * len(sides) + [3]))
    spectra = last.subplots(1, 2, sharey=True)
    for row, (name, utterances) in zip(rows, sides.items()):
        row.suptitle(name, x=0.01, ha="left")
        observed = [(a, found) for a in utterances if (found := Observation.of(a, sampling_rate))]
        grid = row.subplots(1, SPECTROGRAMS, sharey=True)
        for axes, (audio, observation) in zip(grid, observed):
            shown = audio[: SPECTROGRAM_SECONDS * sampling_rate]
            levels = decibels_of(power_of(spectra_of(shown, sampling_rate))) - observation.level_db
            extent = 0, len(shown) / sampling_rate, 0, sampling_rate / 2
            axes.imshow(
                levels.T, "magma", aspect="auto", vmin=-70, vmax=20, origin="lower", extent=extent
            )
            axes.set_xlabel("seconds")
        grid[0].set_ylabel("Hz")
        for axes, kind in zip(spectra, ("loud", "quiet") if observed else ()):
            curves = [getattr(observation, f"{kind}_db") for _, observation in observed]
            low, middle, high = np.percentile(curves, [10, 50, 90], axis=0)
            hertz = np.linspace(0, sampling_rate / 2, len(middle))
            axes.plot(hertz, middle, label=name)
            axes.fill_between(hertz, low, high, alpha=0.2)
            axes.set(title=f"{kind} moments: the median, and four utterances in five", xlabel="Hz")
    spectra[0].set(ylabel="dB from the speech's level", ylim=(-90, 20))
    spectra[0].legend(frameon=False)
    return figure
