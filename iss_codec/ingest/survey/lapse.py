"""Finding where a mixture stops following its stems, as a radio edit does after its first cut."""

import numpy as np

from iss_codec.ingest.survey.regression import Regression

_SOUNDING = 0.1
"""Of the mean energy. A quieter frame, of the fit or of the mixture, has no say."""
_LOW_GAIN, _LOW_CORRELATION = 0.35, 0.35
"""A fade lowers only the gain, and a loud part without a stem only the correlation."""
_FEWEST_FRAMES = 8


def find_lapse(fit: Regression) -> tuple[int, int] | None:
    """Return the first and last sample of the stretch in which most frames, by the widest margin, lack the parts."""
    cross, power, energy = fit.frame_products
    heard = (power > _SOUNDING * power.mean()) & (energy > _SOUNDING * energy.mean())
    lacks = cross < np.minimum(_LOW_GAIN * power, _LOW_CORRELATION * np.sqrt(power * energy))
    votes = np.cumsum([0, *np.where(lacks, 1, -1)[heard]])
    margins = votes - np.minimum.accumulate(votes)
    if margins.max() < _FEWEST_FRAMES:
        return None
    stop, starts = int(margins.argmax()), fit.excerpts.starts[heard]
    return max(int(starts[votes[:stop].argmin()]), 0), int(starts[stop - 1]) + fit.excerpts.frame
