"""What `iss train` learns about one source, and the .npz file that holds it."""

import math
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, Self

import numpy as np
from numpy.lib import format as npy

from iss_codec.separation.block_stft import Framing
from iss_codec.separation.hmm.gain_prior import PriorPenalty, exact_terms, printed_terms
from iss_codec.separation.hmm.markov import Chain
from iss_codec.support.arrays import Floats
from iss_codec.support.errors import IssError
from iss_codec.support.limits import MAX_RATE, MIN_RATE
from iss_codec.support.output import Outputs

VERSION = 2
PENALTIES = {1: PriorPenalty(exact_terms, 0.1), 2: PriorPenalty(printed_terms, 0.3)}
"""Versions hold the same arrays and differ in how the prior acts, so that an older model keeps its results."""
GRID = Framing(0.096, 0.048)
"""The grid of every model."""
MAX_COMPONENTS = 256
MAX_GAUSSIANS = 256
MAX_VALUES = GRID.bins(MAX_RATE) * MAX_COMPONENTS
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, SyntaxError, TokenError)


@dataclass(frozen=True, eq=False)
class SourceModel:
    """A source's typical spectra, and how their gains combine and follow each other. `train` makes one."""

    sample_rate: int
    """Of the examples. The model covers frequencies up to half of it, and suits a mixture at any rate."""
    _bases: Floats
    _prior: Chain
    _version: int = VERSION

    def __repr__(self) -> str:
        return f"SourceModel(sample_rate={self.sample_rate})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to exactly `path`, whole or not at all. An existing file is replaced."""
        arrays: dict[str, Any] = {"bases": self._bases, **self._prior._asdict()}
        with Outputs(overwrite=True) as outputs, outputs.stage(Path(path)).open("wb") as file:
            np.savez(file, version=self._version, sample_rate=self.sample_rate, **arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model. Nothing is unpickled, and each array's size is checked before it is read."""
        with Path(path).open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    version = int(_read_array(archive, "version", "iu", 0))
                    if version in PENALTIES:
                        return cls(*_read_fields(archive), version)
            except (*_DAMAGE, OSError):
                raise IssError(f"{path} is not a source model, or is damaged; make one with `iss train`") from None
        raise IssError(f"{path} is a model of version {version}, and this release reads 1 to {VERSION}; upgrade iss")


def _read_fields(archive: zipfile.ZipFile) -> tuple[int, Floats, Chain]:
    rate = int(_read_array(archive, "sample_rate", "iu", 0))
    bases = _read_array(archive, "bases", "f", 2).astype(np.float64)
    dimensions = zip(Chain._fields, (1, 2, 2, 3, 3), strict=True)
    prior = Chain(*(_read_array(archive, name, "f", count).astype(np.float64) for name, count in dimensions))
    if not (_shapes_agree(rate, bases, prior) and _values_fit(bases, prior)):
        raise ValueError("the arrays do not make a model")
    return rate, bases.astype(np.float32), prior


def _read_array(archive: zipfile.ZipFile, name: str, kinds: str, dimensions: int) -> Any:
    entry = archive.getinfo(f"{name}.npy")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is not packed as numpy packs it")
    with archive.open(entry) as member:
        npy.read_magic(member)
        shape, _, dtype = npy.read_array_header_1_0(member)
        if dtype.kind not in kinds or len(shape) != dimensions or not 0 < math.prod(shape) <= MAX_VALUES:
            raise ValueError(f"{name} has the wrong type or size")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)


def _shapes_agree(rate: int, bases: Floats, prior: Chain) -> bool:
    states, gaussians, components = prior.means.shape
    shapes = [(states,), (states, states), (states, gaussians), prior.means.shape, prior.means.shape]
    return (
        MIN_RATE <= rate <= MAX_RATE
        and components <= MAX_COMPONENTS
        and states * gaussians <= MAX_GAUSSIANS
        and bases.shape == (GRID.bins(rate), components)
        and [array.shape for array in prior] == shapes
    )


def _values_fit(bases: Floats, prior: Chain) -> bool:
    """Whether the bases have unit norm, the probabilities sum to 1 and the Gaussians are those of logs of shares."""
    probabilities = prior.start, prior.transitions, prior.weights
    return bool(
        np.all((bases > 0) & (bases <= 1))
        and np.allclose(np.linalg.norm(bases, axis=0), 1, atol=1e-3)
        and all(np.all(rows > 0) and np.allclose(rows.sum(axis=-1), 1) for rows in probabilities)
        and np.all((prior.means <= 0) & (prior.means > -1e3))
        and np.all((prior.variances > 1e-6) & (prior.variances < 1e6))
    )
