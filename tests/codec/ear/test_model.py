"""From log factors to variances and steps, against plain formulas."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iss_codec.codec.format.scale import from_code
from iss_codec.codec.modes.ear import masking
from iss_codec.codec.modes.ear.model import Zone, relative_variances
from tests.codec.models import ear_model, seeds

ZONE = Zone(16000, 2, 700, 128, 10, 8, 128)


def smoothed(values, zone):
    """Values [..., F, T], after both running means."""
    values, shares = values.copy(), masking.smoothing(zone)
    for f, before in [*((f, f - 1) for f in range(1, 10)), *((f, f + 1) for f in range(8, -1, -1))]:
        values[..., f, :] += (1 - shares[f]) * (values[..., before, :] - values[..., f, :])
    return values


@given(seeds)
def test_variances_are_the_exponential_of_the_factors(seed):
    (source,) = ear_model(np.random.default_rng(seed), [ZONE], 1).zones[0].sources
    gains = np.vstack([np.ones(ZONE.frames), source.gains])
    codes = np.einsum("i,icf,it->cft", from_code(source.scales, 4), source.bases.cumsum(axis=1), gains)
    np.testing.assert_array_equal(relative_variances(source), from_code(np.floor(codes).astype(int), 256))


@pytest.mark.parametrize(("zone", "exponent"), [(replace(ZONE, starts=128 * np.arange(6)), -5 / 8), (ZONE, -3 / 4)])
@given(seeds)
def test_steps_are_their_formula(zone, exponent, seed):
    model = ear_model(np.random.default_rng(seed), [zone], 1, hidden=True)
    (part,), level, envelope = model.zones, from_code(model.levels[0], 2), from_code(model.envelopes[0, 0], 2)
    power = smoothed(relative_variances(part.sources[0]) / envelope**2, zone)
    masker = power + np.minimum(power[::-1], 4 * power) + from_code(part.curves.thresholds, 2)[:, None]
    shape = (1 + from_code(part.curves.sensitivities, 2)[:, None] * smoothed(masker**exponent, zone)) ** -0.5
    steps = masking.zone_posterior(model, part, np.array([-256])).steps.transpose(1, 2, 0)
    np.testing.assert_allclose(steps[:2], shape * level * envelope / 2)
    np.testing.assert_allclose(steps[2], 16 * steps[:2].max(axis=0))


@given(seeds)
def test_a_louder_cell_never_gets_a_finer_step(seed):
    (part,) = ear_model(rng := np.random.default_rng(seed), [ZONE], 1).zones
    quiet, gains = relative_variances(part.sources[0]), np.ones(ZONE.frames)
    pair = quiet, quiet * rng.uniform(1, 9, quiet.shape)
    fine, coarse = (masking.step_shapes(masking.maskers(x, gains, ZONE), part.curves, ZONE) for x in pair)
    assert (fine <= coarse).all() and (coarse < 1).all()


@given(st.sampled_from([8000, 44100, 192000]), st.integers(0, 7), st.data())
def test_a_zone_s_bands_rise_from_its_first_bin_to_its_stop(rate, octave, data):
    hop = 128 << octave
    first = data.draw(st.integers(0, hop - 1))
    stop = data.draw(st.integers(first + 1, hop))
    zone = Zone(rate, 1, 1, hop, data.draw(st.integers(1, min(stop - first, 256))), first, stop)
    for edges in (zone.edges, replace(zone, bands=1).edges):
        assert (edges[0], edges[-1]) == (first, stop) and (np.diff(edges) > 0).all()


@pytest.mark.parametrize("hop", [128, 16384])
def test_one_band_can_take_the_whole_spectrum_at_the_highest_rate(hop):
    assert Zone(192000, 1, 1, hop, 1, 0, hop).edges.tolist() == [0, hop]
