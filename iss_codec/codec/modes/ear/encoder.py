"""The ear mode's encoder. It works on the zones' coefficients, so nothing is synthesised.

An error that is equally audible costs every stem the same. A stem's step is then in proportion to its level, over the
root of its weight, and a single factor sets the rate.
"""

import numpy as np

from iss_codec.codec.format.grid import ENVELOPE_BLOCK
from iss_codec.codec.format.scale import ENVELOPE_DIVISIONS, STEP_DIVISIONS, from_code, to_code
from iss_codec.codec.modes.ear.analysis import ZoneSpectra, analyse, choose_and_analyse
from iss_codec.codec.modes.ear.fit.band_gains import choose_band_gains, gain_grid
from iss_codec.codec.modes.ear.fit.factors import Schedule
from iss_codec.codec.modes.ear.fit.model import fit_ear_model
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import (
    LEVEL_DIVISIONS,
    MAX_STEP_OCTAVES,
    EarModel,
)
from iss_codec.codec.modes.ear.syntax import sent_part, write_ear_payload
from iss_codec.codec.modes.ear.synthesis import add_estimates, reconstruct
from iss_codec.codec.rate.budget import fit_budget
from iss_codec.codec.rate.levels import LEVEL_BLOCK, usual_level
from iss_codec.codec.rate.state import QUIETEST, RateControlState
from iss_codec.codec.rate.task import Task
from iss_codec.codec.segment import Segment
from iss_codec.codec.tools import basis
from iss_codec.codec.tools.band_gains import band_powers
from iss_codec.codec.tools.gate_search import choose_shares, silence_gates
from iss_codec.codec.tools.overlap import OVERLAP, unfold_ends
from iss_codec.codec.tools.quantiser import quantise
from iss_codec.codec.tools.waveform import Waveform
from iss_codec.support.arrays import Floats

SCHEDULES = (Schedule(2, 1, 1), Schedule(4, 2, 1), Schedule(8, 4, 3), Schedule(12, 6, 4), Schedule(16, 10, 6))
"""By effort."""
CUTOFF = 9
NOISE_LEVEL = 13
FIRST_STEP = 2.7
"""Over a stem's level, at 8 kbit/s. Only the search's start depends on it."""
LOAD_EXPONENT = 0.25
"""A block's bits follow about this power of its energy."""


def encode(task: Task) -> list[bytes]:
    """Return a payload for each segment."""
    return fit_budget(EarEncoder(task))


class EarEncoder(RateControlState):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        samples = min(LEVEL_BLOCK, task.header.length) * task.header.channels
        self.rms = np.maximum(np.sqrt(usual_level(task.levels)[:, 0] / samples), QUIETEST)
        self._kbps_per_stem = task.header.kbps(task.budget or 0) / task.audible.sum()
        usual = np.where(task.audible, usual_level(task.levels)[:, 0], np.inf)[:, None]
        self.loads = task.by_segment((task.levels / usual) ** LOAD_EXPONENT).sum(axis=0)
        self._models: dict[int, tuple[EarModel, Floats]] = {}

    def first_guess(self, bits: float) -> tuple[Floats, float]:
        step = FIRST_STEP * (self._kbps_per_stem / 8) ** -0.8 * 0.5**bits
        return self.rms * step / np.sqrt(self.task.weights), 1.3 / (1 + 2 * bits)

    def _fit_and_code(self, index: int, steps: Floats, rough: bool) -> bytes:
        return self._encode_segment(index, steps, None)

    def _code_again(self, index: int, steps: Floats) -> bytes:
        return self._encode_segment(index, steps, self._models.get(index))

    def _encode_segment(self, index: int, steps: Floats, fit: tuple[EarModel, Floats] | None) -> bytes:
        """Return a segment's payload at these coarsest steps [J], with this model or a new one."""
        audio = self.task.segment_audio(index)
        if not audio.active:
            return self.task.minimal[index]
        gates = tuple(gate for stem in audio.active for gate in silence_gates(audio, stem, self._most_silences))
        header, active, grid = audio.header, audio.active, gain_grid(audio.header.rate)
        true_powers = band_powers(unfold_ends(audio.stems, header, index), *grid)[active]
        if fit:
            spectra = analyse(audio, [part.zone for part in fit[0].zones], fit[0].subbands, fit[0].equaliser)
        else:
            spectra = choose_and_analyse(audio, self.rms)
        del audio  # Frees the samples before the fit.
        envelopes, schedule = self._envelopes_of(index), SCHEDULES[self.task.effort]
        model, factors = self._models[index] = fit or fit_ear_model(spectra, self.rms, envelopes, steps, schedule)
        waveform = quantise_errors(spectra, model, steps * factors)
        decoded = unfold_ends(reconstruct(model, waveform, spectra.mixtures, range(len(active)), index), header, index)
        blocks = (np.arange(true_powers.shape[2]) * grid[0] - OVERLAP).clip(
            0, decoded.shape[-1] - 2 * OVERLAP - 1
        ) // ENVELOPE_BLOCK
        levels = self.rms[active, None] * from_code(model.envelopes, ENVELOPE_DIVISIONS)[:, blocks]
        coarseness = (steps / self.rms)[active] / FIRST_STEP
        band_gains = choose_band_gains(true_powers, band_powers(decoded, *grid), levels, coarseness, header.rate)
        return write_ear_payload(Segment(model, waveform, gates, choose_shares(steps), band_gains))


def quantise_errors(spectra: ZoneSpectra, model: EarModel, steps: Floats, cutoff: int = CUTOFF) -> Waveform:
    """Quantise what the model's filter gets wrong, at these coarsest steps [J]. The stems' spectra are consumed."""
    relative = steps[model.active] / from_code(model.levels[: len(model.active)], LEVEL_DIVISIONS)
    step_codes = to_code(np.clip(relative, 2.0**-MAX_STEP_OCTAVES, 2.0**MAX_STEP_OCTAVES), STEP_DIVISIONS)
    posteriors, values = [], []
    for part, mixture in zip(model.zones, spectra.mixtures, strict=True):
        posterior, errors = zone_posterior(model, part, step_codes), spectra.stems.pop(0)
        add_estimates(errors, range(len(errors)), -mixture, posterior)
        coded = sent_part(posterior, cutoff)
        coefficients = basis.project(errors, coded._replace(coded=np.asarray(coded.deviations.any(axis=1), np.uint8)))
        del errors
        posteriors.append(posterior)
        values.append(quantise(coefficients, coded))
    return Waveform(step_codes, cutoff, posteriors, values, NOISE_LEVEL)
