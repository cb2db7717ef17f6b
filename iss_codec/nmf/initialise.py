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


def balance(bases: Floats, gains: Floats) -> tuple[Floats, Floats]:
    """Return float32 (B, G) with the same product, in which each basis has the Euclidean norm of its gains.

    A threshold on a whole factor then treats loud and quiet components alike in both. Dead components become zeros.
    """
    basis_norm = np.linalg.norm(bases.astype(np.float64), axis=0)
    gain_norm = np.linalg.norm(gains.astype(np.float64), axis=1)
    shared = np.sqrt(basis_norm * gain_norm)
    basis_scale, gain_scale = (shared / np.where(norm > 0, norm, 1) for norm in (basis_norm, gain_norm))
    return (bases * basis_scale).astype(np.float32), (gains * gain_scale[:, None]).astype(np.float32)
