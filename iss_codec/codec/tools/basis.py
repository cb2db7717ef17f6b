"""Moving errors into and out of the posterior's basis, in a time linear in the number of axes."""

import numpy as np

from iss_codec.codec.tools.posterior import Posterior
from iss_codec.support.arrays import Floats, Ints
from iss_codec.support.jit import fast_leaf

SMALLEST_VALUE = 1.25
"""What a value of 1 stands for: the dead zone pushes the centre of its cell outwards."""


def project(errors: Floats, posterior: Posterior) -> Floats:
    """Return the coefficients [T, K, hop] of the stems' errors [stems, C, T, hop], in steps.

    c = norm (r_k - pull . sum_used a_i r_i). The hidden source's error is what brings the sum to nothing.
    """
    coefficients = np.zeros((*posterior.steps.shape[:2], errors.shape[-1]), np.float32)
    stems, channels, _, hop = errors.shape
    _project(errors, coefficients, *_tables(posterior), np.empty((stems + 1, channels, hop), np.float32))
    return coefficients


def dequantise(values: Ints) -> Floats:
    """Return the amounts, in steps, that transmitted values stand for."""
    amounts = np.empty(values.shape, np.float32)
    _dequantise(values.reshape(-1), amounts.reshape(-1))
    return amounts


def expand(values: Floats, posterior: Posterior, stems: int, channels: int) -> Floats:
    """Return the stems' errors [stems, C, T, hop] that coefficients [T, K, hop] stand for: `project` transposed."""
    frames, count, hop = values.shape
    errors = np.empty((stems, channels, frames, hop), np.float32)
    directions = np.repeat(posterior.axes.astype(np.float32), np.diff(posterior.edges[1:], prepend=0), axis=-1)
    _expand(values, errors, *_tables(posterior), directions, np.empty((count, hop), np.float32))
    return errors


def _tables(posterior: Posterior) -> tuple[Ints, Floats, Floats, Ints, Floats, Ints, Floats]:
    """Return what both kernels read, and room for their two running sums."""
    sums = np.empty((2, posterior.edges[-1]))
    return posterior.edges, posterior.axes, posterior.steps, posterior.order, posterior.vectors, posterior.coded, sums


@fast_leaf
def _dequantise(values: Ints, out: Floats) -> None:
    for n in range(len(values)):
        out[n] = values[n] * (SMALLEST_VALUE if abs(values[n]) == 1 else 1.0)


@fast_leaf
def _project(
    errors: Floats,
    out: Floats,
    edges: Ints,
    axes: Floats,
    steps: Floats,
    order: Ints,
    vectors: Floats,
    coded: Ints,
    sums: Floats,
    row: Floats,
) -> None:
    stems, channels, frames, hop = errors.shape
    _, count, step_bands = steps.shape
    last, by_band = channels - 1, step_bands > 1
    sum_x, sum_y = sums[0], sums[1]
    for t in range(frames):
        for c in range(channels):
            for n in range(hop):
                row[stems, c, n] = 0
            for j in range(stems):
                for n in range(hop):
                    row[j, c, n] = errors[j, c, t, n]
                    row[stems, c, n] -= errors[j, c, t, n]
        for n in range(len(sum_x)):
            sum_x[n] = sum_y[n] = 0.0
        for f in range(len(edges) - 1):
            for place in range(count * coded[t, f]):
                k = order[t, f, place]
                x, y, per_step, j = axes[k, 0, f], axes[k, 1, f], 1 / steps[t, k, f * by_band], k >> last
                px, py, norm = vectors[t, f, place, 0], vectors[t, f, place, 1], vectors[t, f, place, 2]
                for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                    along = x * row[j, 0, n] + y * row[j, last, n]
                    out[t, k, n] = norm * (along * per_step - px * sum_x[n] - py * sum_y[n])
                    sum_x[n] += x * along
                    sum_y[n] += y * along


@fast_leaf
def _expand(
    values: Floats,
    out: Floats,
    edges: Ints,
    axes: Floats,
    steps: Floats,
    order: Ints,
    vectors: Floats,
    coded: Ints,
    sums: Floats,
    directions: Floats,
    along: Floats,
) -> None:
    """Find a frame's error along each axis, then turn each stem's axes into its channels."""
    stems, channels, frames, hop = out.shape
    _, count, step_bands = steps.shape
    sum_x, sum_y, by_band, has_second = sums[0], sums[1], step_bands > 1, np.float32(channels - 1)
    for t in range(frames):
        for n in range(len(sum_x)):
            sum_x[n] = sum_y[n] = 0.0
        for k in range(count):
            for n in range(hop):
                along[k, n] = 0
        for f in range(len(edges) - 1):
            for place in range(count * np.int64(coded[t, f]) - 1, -1, -1):
                k, norm = order[t, f, place], vectors[t, f, place, 2]
                step, px, py = steps[t, k, f * by_band], norm * vectors[t, f, place, 0], norm * vectors[t, f, place, 1]
                own, x, y = step * norm, step * step * axes[k, 0, f], step * step * axes[k, 1, f]
                for n in range(np.uint64(edges[f]), np.uint64(edges[f + 1])):
                    value, later_x, later_y = values[t, k, n], sum_x[n], sum_y[n]
                    along[k, n] = own * value - x * later_x - y * later_y
                    sum_x[n], sum_y[n] = later_x + px * value, later_y + py * value
        for j in range(stems):
            first, second = j * channels, (j + 1) * channels - 1
            for c in range(channels):
                for n in range(hop):
                    out[j, c, t, n] = (
                        directions[first, c, n] * along[first, n]
                        + has_second * directions[second, c, n] * along[second, n]
                    )
