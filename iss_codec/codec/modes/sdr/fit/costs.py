"""What a model costs the waveform layer, as a weighted squared error that NMF updates can lower.

Magnitudes are in units of each source's water level, the error that the quantiser leaves. Coding sources s with
variances v, given their mixture x, then costs half of this many nats a bin, distortion included:

    sum_k (log(1 + v_k) + h_k s_k^2) + log det Z + z^T Z^-1 z - log det M - x^T M^-1 x

with h = 1 / (1 + v), M = sum v a a^T, Z = sum v h a a^T and z = sum h s a. So a variance matters little where its
source is far under the water level, and where it dominates all the others.
"""

import numpy as np

from iss_codec.codec.tools.posterior import invert, quadratic
from iss_codec.support.arrays import Floats
from iss_codec.support.jit import fast

RELATIVE_WEIGHT = 5e-4
"""A little weight on relative error down to 30 dB under the water level. It keeps a faint cymbal in its own
stem, which squared error alone would not."""


@fast
def reweigh(
    model: Floats, target: Floats, columns: Floats, water: Floats, widths: Floats, trust: float, weights: Floats
) -> None:
    """Move the weights [K, T, F] of (model - target)^2 / 2 halfway to 2 n v c, with c the cost's curvature in v:

        c = h^2 (1 + h a^T Z^-1 a)^2 - (a^T M^-1 a)^2

    The curvature is taken at v = (1 - trust) target^2 + trust model^2.
    columns: [K, 2, F]; water: [K, T]; widths: n [F].
    """
    count, frames, bands = model.shape
    v = np.empty((count, bands))
    mxx, mxy, myy = np.empty(bands), np.empty(bands), np.empty(bands)
    zxx, zxy, zyy = np.empty(bands), np.empty(bands), np.empty(bands)
    for t in range(frames):
        for f in range(bands):
            mxx[f] = mxy[f] = myy[f] = zxx[f] = zxy[f] = zyy[f] = 0.0
        for k in range(count):
            level = water[k, t] * water[k, t]
            for f in range(bands):
                v[k, f] = trust * model[k, t, f] ** 2 + (1 - trust) * target[k, t, f] ** 2 + 1e-9
            for f in range(bands):
                x, y, power = columns[k, 0, f], columns[k, 1, f], level * v[k, f]
                mxx[f], mxy[f], myy[f] = mxx[f] + power * x * x, mxy[f] + power * x * y, myy[f] + power * y * y
            for f in range(bands):
                x, y, power = columns[k, 0, f], columns[k, 1, f], level * v[k, f] / (1 + v[k, f])
                zxx[f], zxy[f], zyy[f] = zxx[f] + power * x * x, zxy[f] + power * x * y, zyy[f] + power * y * y
        for f in range(bands):
            mxx[f], mxy[f], myy[f] = invert(mxx[f], mxy[f], myy[f])
        for f in range(bands):
            zxx[f], zxy[f], zyy[f] = invert(zxx[f], zxy[f], zyy[f])
        for k in range(count):
            level = water[k, t] * water[k, t]
            for f in range(bands):
                x, y, h = columns[k, 0, f], columns[k, 1, f], 1 / (1 + v[k, f])
                given_noise = h * (1 + h * level * quadratic(zxx[f], zxy[f], zyy[f], x, y))
                given_mixture = level * quadratic(mxx[f], mxy[f], myy[f], x, y)
                curvature = max(given_noise * given_noise - given_mixture * given_mixture, 0.0)
                weights[k, t, f] = 0.5 * weights[k, t, f] + widths[f] * (
                    v[k, f] * curvature + RELATIVE_WEIGHT / (v[k, f] + 1e-3)
                )
