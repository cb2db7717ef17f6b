"""What a label's name says of its source: whether it is a bass, drums or a voice, and how those tend to sound."""

import re

import numpy as np

from iss_codec.nmf.constraints import Measure, measure_rows
from iss_codec.support.arrays import Floats
from iss_codec.support.names import fold

ROLES = {
    "bass": r"(electric |synth |double |upright |sub )?bass( guitar| synth)?",
    "drums": r"drums?( ?kit| ?set)?",
    "voice": r"(lead |main |backing |male |female )?(vocals?|vox|voices?|singer|singing)",
}
TOP_HERTZ = 8000
SMOOTHEST = 0.01


def role_of(name: str) -> str | None:
    """Return the role that the whole of a name states, numbers apart. "Bass 2" has one and "bass clarinet" has none."""
    words = " ".join(re.findall(r"[^\W\d_]+", fold(name)))
    return next((role for role, pattern in ROLES.items() if re.fullmatch(pattern, words)), None)


def traits(spectra: Floats, gains: Floats, hertz: Floats) -> Floats:
    """Return [6, K] for magnitudes [C, F, K] at `hertz` [F] and gains [K, T].

    The rows are 1, the shares of power under 150 Hz and from 250 Hz to 4 kHz, the log roughness over time and over
    frequency, each about 0 for a typical component, and the distance from the centre of the stereo image.
    """
    heard = hertz < TOP_HERTZ
    power, hertz = np.square(spectra[:, heard], dtype=np.float64), hertz[heard]
    power /= power.sum(axis=(0, 1))
    shapes = power.sum(axis=0)
    bands = np.array([hertz < 150, (hertz > 250) & (hertz < 4000)]) @ shapes
    over_time = np.log(measure_rows(Measure.CONTINUITY, gains) + SMOOTHEST) + 1
    over_frequency = np.log(measure_rows(Measure.CONTINUITY, np.sqrt(shapes.T)) + SMOOTHEST) + 1.5
    return np.vstack(
        [np.ones(len(gains)), bands, over_time, over_frequency, np.abs((power[0] - power[-1]).sum(axis=0))]
    )
