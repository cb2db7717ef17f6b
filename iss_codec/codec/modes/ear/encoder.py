"""The ear mode's encoder. `EarEncoder._encode_segment` is the chain for one segment.

An error that is equally audible costs every stem the same. A stem's step is then in proportion to its level, over the
root of its weight, and a single factor sets the rate.
"""

import numpy as np

from iss_codec.codec.format.grid import ENVELOPE_BLOCK
from iss_codec.codec.format.scale import ENVELOPE_DIVISIONS, STEP_DIVISIONS, from_code, to_code
from iss_codec.codec.modes.ear.analysis import ZoneSpectra, analyse_again, choose_and_analyse
from iss_codec.codec.modes.ear.fit.band_gains import COARSEST, choose_band_gains, gain_grid
from iss_codec.codec.modes.ear.fit.factors import Schedule
from iss_codec.codec.modes.ear.fit.model import FittedModel, fit_ear_model
from iss_codec.codec.modes.ear.masking import zone_posterior
from iss_codec.codec.modes.ear.model import LEVEL_DIVISIONS, MAX_STEP_OCTAVES, EarModel
from iss_codec.codec.modes.ear.psychoacoustics import USUAL_STEP
from iss_codec.codec.modes.ear.syntax import sent_part, write_ear_payload
from iss_codec.codec.modes.ear.synthesis import reconstruct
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
from iss_codec.codec.tools.wiener import add_estimates
from iss_codec.support.arrays import Floats

SCHEDULES = (Schedule(2, 1, 1), Schedule(4, 2, 1), Schedule(8, 4, 3), Schedule(12, 6, 4), Schedule(16, 10, 6))
"""By effort."""
CUTOFF = 9
NOISE_LEVEL = 14
LOAD_EXPONENT = 0.25
"""A block's bits follow about this power of its energy."""


def encode(task: Task) -> list[bytes]:
    """Return a payload for each segment."""
    encoder = EarEncoder(task)
    if task.quality is None:
        return fit_budget(encoder)
    steps = encoder.bounded(encoder.steps_at(quality_coarseness(task.quality)))
    encoder.code(dict.fromkeys(range(task.header.segments), steps), "coding")
    return encoder.payloads()


def quality_coarseness(quality: float) -> float:
    """Each unit of quality takes 3.6 dB off the step, and 3 gives about the default rate."""
    return 2.0 ** (2.2 - 0.6 * quality)


class EarEncoder(RateControlState):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        samples = min(LEVEL_BLOCK, task.header.length) * task.header.channels
        self.rms = np.maximum(np.sqrt(usual_level(task.levels)[:, 0] / samples), QUIETEST)
        usual = np.where(task.audible, usual_level(task.levels)[:, 0], np.inf)[:, None]
        self.loads = task.by_segment((task.levels / usual) ** LOAD_EXPONENT).sum(axis=0)
        self._fitted: dict[int, FittedModel] = {}

    def steps_at(self, coarseness: float) -> Floats:
        return self.rms * USUAL_STEP * coarseness / np.sqrt(self.task.weights)

    def first_guess(self, bits: float) -> tuple[Floats, float]:
        kbps_per_stem = self.task.header.kbps(self.task.budget or 0) / self.task.audible.sum()
        return self.steps_at(1.3 * (kbps_per_stem / 8) ** -0.9 * 0.5**bits), 1.1 / (1 + 2 * bits)

    def _fit_and_code(self, index: int, steps: Floats, rough: bool) -> bytes:
        return self._encode_segment(index, steps, None)

    def _code_again(self, index: int, steps: Floats) -> bytes:
        return self._encode_segment(index, steps, self._fitted.get(index))

    def _encode_segment(self, index: int, steps: Floats, fitted: FittedModel | None) -> bytes:
        """Return a segment's payload at these coarsest steps [J], with this model or a new one."""
        task, audio = self.task, self.task.segment_audio(index)
        if not (active := audio.active):
            return task.minimal[index]
        coarseness = float(np.median((steps / self.rms)[active])) / USUAL_STEP
        gates = tuple(gate for stem in active for gate in silence_gates(audio, stem, self._most_silences))
        grid = gain_grid(task.header.rate, coarseness)
        true_powers = band_powers(unfold_ends(audio.stems, task.header, index), *grid)[active]
        spectra = analyse_again(audio, fitted.model) if fitted else choose_and_analyse(audio, self.rms, coarseness)
        del audio  # Frees the samples before the fit.
        if not fitted:
            envelopes, schedule = self._envelopes_of(index), SCHEDULES[task.effort]
            fitted = fit_ear_model(spectra, self.rms, envelopes, steps, schedule, task.quality is not None)
        self._fitted[index], model = fitted, fitted.model
        waveform, band_gains = quantise_errors(spectra, model, steps * fitted.step_factors), None
        if coarseness < COARSEST:
            decoded = reconstruct(model, waveform, spectra.mixtures, range(len(active)), index)
            powers = band_powers(unfold_ends(decoded, task.header, index), *grid)
            levels = self.rms[active, None] * _envelopes_by_frame(model, powers.shape[2], grid.hop)
            own = (steps / self.rms)[active] / USUAL_STEP * fitted.quality_factor
            band_gains = choose_band_gains(true_powers, powers, levels, own, grid, task.header.rate)
        return write_ear_payload(Segment(model, waveform, gates, choose_shares(steps), band_gains))


def _envelopes_by_frame(model: EarModel, frames: int, hop: int) -> Floats:
    """Return the stems' envelopes [A, T] at the centres of the band gains' frames."""
    blocks = ((np.arange(frames) * hop - OVERLAP) // ENVELOPE_BLOCK).clip(0, model.envelopes.shape[1] - 1)
    return from_code(model.envelopes, ENVELOPE_DIVISIONS)[:, blocks]


def quantise_errors(spectra: ZoneSpectra, model: EarModel, steps: Floats, cutoff: int = CUTOFF) -> Waveform:
    """Quantise what the model's filter gets wrong, at these coarsest steps [J]. The stems' spectra are consumed."""
    relative = steps[model.active] / from_code(model.levels[: len(model.active)], LEVEL_DIVISIONS)
    step_codes = to_code(np.clip(relative, 2.0**-MAX_STEP_OCTAVES, 2.0**MAX_STEP_OCTAVES), STEP_DIVISIONS)
    posteriors, values = [], []
    for part, mixture in zip(model.zones, spectra.mixtures, strict=True):
        posterior, errors = zone_posterior(model, part, step_codes), spectra.stems.pop(0)
        add_estimates(errors, -mixture, posterior.variances, posterior.axes, posterior.edges)
        coded = sent_part(posterior, cutoff)
        coefficients = basis.project(errors, coded._replace(coded=np.asarray(coded.deviations.any(axis=1), np.uint8)))
        del errors
        posteriors.append(posterior)
        values.append(quantise(coefficients, coded))
    return Waveform(step_codes, cutoff, posteriors, values, NOISE_LEVEL)
