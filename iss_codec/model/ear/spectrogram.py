"""The variances and directions that log factors stand for. Bit-exact.

Arrays here have time last, since zones have many frames and few bands.
"""

import numpy as np

from iss_codec.model.ear.zones import LogFactors, ZoneModel
from iss_codec.model.prior import directions
from iss_codec.model.scale import SCALE_DIVISIONS, from_code
from iss_codec.support.arrays import Floats
from iss_codec.support.jit import leaf

DIVISIONS = 256
MAX_CODE = 48.0 * DIVISIONS
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


def relative_variances(source: LogFactors) -> Floats:
    """Return value(floor(sum_i scale_i basis_i gain_i), 256), [C, F, T], with gain_0 = 1: variance over level^2."""
    bases = np.cumsum(source.bases, axis=1) * from_code(source.scales, SCALE_DIVISIONS)[:, None, None]
    codes = np.empty((*bases.shape[1:], source.gains.shape[1]), np.int64)
    gains, rows = source.gains.astype(np.float64), codes.reshape(-1, codes.shape[-1])
    _add_components(bases.reshape(len(bases), -1), gains, rows, np.empty(rows.shape[1]))
    return codes.view(np.float64)


@leaf
def _add_components(bases: Floats, gains: Floats, out: Floats, total: Floats) -> None:
    """Write the bits of each value: a code with 256 divisions is the top of a binary64's exponent and mantissa."""
    for row in range(len(out)):
        for t in range(len(total)):
            total[t] = bases[0, row]
        for i in range(len(gains)):
            for t in range(len(total)):
                total[t] += bases[i + 1, row] * gains[i, t]
        for t in range(len(total)):
            code = np.int32(np.floor(min(max(total[t], -MAX_CODE), MAX_CODE)))
            out[row, t] = (np.int64(code) + _EXPONENT_BIAS * DIVISIONS) << (_MANTISSA_BITS - 8)


def zone_axes(model: ZoneModel) -> Floats:
    """Return every axis's direction, [K, 2, F]."""
    return np.concatenate([directions(source.angles, model.zone.channels) for source in model.sources])
