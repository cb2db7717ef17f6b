"""The Python API for separation with little or no side information. Audio is [samples] or [samples, channels]."""

import os
import warnings
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from iss_codec.separation import methods
from iss_codec.separation.guided.activity import Activity
from iss_codec.separation.hmm.source_model import SourceModel
from iss_codec.support.arrays import Floats
from iss_codec.support.samples import signal_from

__all__ = ["SourceModel", "separate", "train"]


def separate(
    mixture: ArrayLike,
    sample_rate: int,
    method: str,
    *,
    sources: int | None = None,
    activity: Activity | str | os.PathLike[str] | None = None,
    models: Mapping[str, SourceModel] | None = None,
) -> dict[str, Floats]:
    """Return float32 sources by name. Each has the mixture's shape, and together they sum to it.

    "adaptive" and "nmf2d" are blind, and take the number of `sources` (default 2). "guided" needs `activity`: each
    source's (start, end) pairs in seconds by name, or the path of a label file. "hmm" needs `models` by name.
    """
    options = {"sources": sources, "activity": activity, "models": models}
    methods.check_options(method, options, {option: f"{option}=" for option in options})
    signal = signal_from(mixture, sample_rate, "the mixture")
    notes: list[str] = []
    plan = methods.plan(signal, "the mixture", method, options, notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    results, start = np.empty((len(plan.names), signal.length, signal.channels), np.float32), 0
    for block in plan.blocks():
        results[:, start : start + block.shape[-1]] = block.transpose(0, 2, 1)
        start += block.shape[-1]
    return {name: result.reshape(np.shape(mixture)) for name, result in zip(plan.names, results, strict=True)}


def train(examples: Floats | Iterable[ArrayLike], sample_rate: int) -> SourceModel:
    """Learn a model for the method "hmm" from one recording of a source on its own, or from a list of them."""
    recordings = [examples] if isinstance(examples, np.ndarray) or not isinstance(examples, Iterable) else examples
    signals = (signal_from(each, sample_rate, f"example {number}") for number, each in enumerate(recordings, 1))
    return methods.train_model(signals)
