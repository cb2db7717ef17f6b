"""Starting points for X [F, T] ~ B [F, I] @ G [I, T]."""

import numpy as np

from iss_codec.support.arrays import Floats


def random_factors(data: Floats, components: int, seed: int = 0) -> tuple[Floats, Floats]:
    """Return float32 (B, G): the data's mean spectrum and envelope, each entry times a seeded random number.

    B does not depend on the level and G is proportional to it. On average B @ G has the data's row and column sums.
    """
    spectrum, envelope = data.mean(axis=1, dtype=np.float64), data.mean(axis=0, dtype=np.float64)
    spectrum /= spectrum.mean() or 1
    random = np.random.default_rng(seed)
    bases = spectrum[:, None] * random.uniform(0.1, 1.9, (len(spectrum), components))
    gains = envelope * random.uniform(0.1, 1.9, (components, len(envelope))) / max(components, 1)
    return bases.astype(np.float32), gains.astype(np.float32)
