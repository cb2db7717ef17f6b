"""Least-squares projection on filtered copies of signals, which both forms of BSS Eval rest on."""

from collections.abc import Sequence

import numpy as np

from iss_codec.support.arrays import Floats, energy

FILTER_TAPS = 512
TRANSFORM = 2**15
"""The length of the transforms that sum the correlations."""
DEPENDENT = 1e-13
"""A channel adds nothing if others explain all but this share of its energy: the rest is float32's rounding."""
LOADINGS = (2.0**-52, 1e-14, 1e-10)
"""Added to the diagonal of the normalised correlations, one after another while they are singular. Already the second
moves SIR by 0.1 dB where the stems leave the top of the spectrum empty."""


def fit_filters(inputs: list[Floats], outputs: list[Floats]) -> Floats:
    """Return the h [A, B, taps] that minimises sum_b |y_b - sum_a h_ab * x_a|^2, for A inputs x and B outputs y."""
    own, wanted, norms = _normal_equations(inputs, outputs)
    kept = _independent(own[..., 0])
    solution = _solve(own[np.ix_(kept, kept)], _stacked(wanted[kept]), LOADINGS)
    filters = np.zeros(wanted.shape)
    filters[kept] = solution.reshape(len(kept), FILTER_TAPS, -1).transpose(0, 2, 1)
    return filters / norms[:, None, None]


def projected_energies(inputs: list[Floats], outputs: list[Floats], loading: float) -> Floats:
    """Return |sum_a h_ab * x_a|^2 = r_b' (R + loading I)^-1 r_b as [B], with each input x at unit energy."""
    own, wanted, _ = _normal_equations(inputs, outputs)
    columns = _stacked(wanted)
    return np.einsum("kb,kb->b", columns, _solve(own, columns, [loading, *LOADINGS[-1:]]))


def correlations(inputs: list[Floats], others: list[Floats]) -> Floats:
    """Return r_ab[k] = sum_n x_a[n] y_b[n + k] as [A, B, taps], summed block by block."""
    step = TRANSFORM - FILTER_TAPS
    spectrum = np.zeros((len(inputs), len(others), TRANSFORM // 2 + 1), complex)

    def spectra(signals: list[Floats], start: int, length: int) -> np.ndarray:
        return np.fft.rfft(np.array([signal[start : start + length] for signal in signals], np.float64), TRANSFORM)

    for start in range(0, len(inputs[0]), step):
        spectrum += spectra(inputs, start, step).conj()[:, None] * spectra(others, start, TRANSFORM)
    return np.fft.irfft(spectrum)[..., :FILTER_TAPS]


def project(inputs: Floats, filters: Floats) -> Floats:
    """Return sum_a h_ab * x_a as [B, n + taps - 1], for inputs [A, n] and filters [A, B, taps], by overlap-save."""
    from scipy.fft import irfft, rfft

    length = inputs.shape[-1] + FILTER_TAPS - 1
    step = 7 * FILTER_TAPS
    blocks = -(-length // step)
    padded = np.pad(inputs.astype(np.float64), ((0, 0), (FILTER_TAPS, blocks * step - inputs.shape[-1])))
    frames = np.lib.stride_tricks.sliding_window_view(padded, step + FILTER_TAPS, axis=-1)[:, ::step]
    spectra = rfft(frames).transpose(2, 1, 0) @ rfft(filters, step + FILTER_TAPS).transpose(2, 0, 1)
    kept = irfft(spectra.transpose(2, 1, 0), step + FILTER_TAPS)[..., FILTER_TAPS:]
    return kept.reshape(len(kept), -1)[:, :length]


def _normal_equations(inputs: list[Floats], outputs: list[Floats]) -> tuple[Floats, Floats, Floats]:
    """Return the correlations of inputs at unit energy with each other and with the outputs, and the inputs' norms."""
    norms = np.sqrt([energy(signal) or 1 for signal in inputs])
    own, wanted = np.split(correlations(inputs, inputs + outputs) / norms[:, None, None], [len(inputs)], axis=1)
    return own / norms[None, :, None], wanted, norms


def _stacked(products: Floats) -> Floats:
    """Turn [A, B, taps] into [A taps, B]."""
    return products.transpose(0, 2, 1).reshape(-1, products.shape[1])


def _independent(gram: Floats) -> list[int]:
    """Return the inputs that earlier ones do not already span, as one channel of a panned mono stem spans the other."""
    kept, rest = [], gram.copy()
    for index in range(len(gram)):
        if rest[index, index] > DEPENDENT:
            kept.append(index)
            rest -= np.outer(rest[:, index], rest[index]) / rest[index, index]
    return kept


def _solve(products: Floats, wanted: Floats, loadings: Sequence[float]) -> Floats:
    """Solve the normal equations, whose block (a, b) is the Toeplitz matrix of r_ab and r_ba.

    Rounding leaves them indefinite when the stems are band-limited, so Cholesky factorisation would fail.
    """
    from scipy.linalg import lapack, toeplitz

    matrix = np.empty((len(wanted), len(wanted)), order="F")
    spans = [slice(start, start + FILTER_TAPS) for start in range(0, len(wanted), FILTER_TAPS)]
    for loading in loadings:
        for a, b in np.ndindex(products.shape[:2]):
            matrix[spans[a], spans[b]] = toeplitz(products[a, b], products[b, a])
        matrix[np.diag_indices(len(matrix))] += loading
        *_, solution, singular = lapack.dgesv(matrix, wanted, overwrite_a=True)
        if not singular:
            break
    return solution
