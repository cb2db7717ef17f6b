"""What `guided` makes of labels that say little."""

import numpy as np
import pytest

from iss_codec.separation.api import separate
from iss_codec.separation.guided.activity import indistinguishable, label_warnings, presence
from iss_codec.separation.guided.attribution import LEAKAGE, Attribution, free_gains, rest_evidence
from iss_codec.separation.guided.roles import role_of
from tests.separation.helpers import RATE, duet, sdr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALWAYS = [(0, 3)]


def test_sources_that_always_play_get_equal_shares():
    mixture = sum(duet().values())
    with pytest.warns(UserWarning, match="'a', 'b' and 'c' play at the same times.*equal shares"):
        found = separate(mixture, RATE, "guided", activity=dict.fromkeys("abc", ALWAYS))
    np.testing.assert_allclose(list(found.values()), [mixture / 3] * 3, atol=1e-6)


def test_twins_share_equally_what_is_parted_from_a_third():
    sources = duet()
    found = separate(sum(sources.values()), RATE, "guided", activity={"a": [(0, 2)], "b": [(1, 3)], "c": [(0, 2)]})
    np.testing.assert_allclose(found["a"], found["c"], atol=1e-6)
    assert sdr(sources["low"], found["a"] + found["c"]) > 10


def test_a_brief_rest_moves_the_shares_only_a_little():
    mixture = np.random.default_rng(0).normal(size=3 * RATE)
    found = separate(mixture, RATE, "guided", activity={"a": ALWAYS, "b": [(0.2, 3)]})
    assert sdr(mixture[RATE:] / 2, found["b"][RATE:]) > 12


def test_names_part_a_bass_from_a_voice_and_say_so():
    low, high = duet().values()
    with pytest.warns(UserWarning, match="'Vocals' and 'bass' play at the same times.*usually sound"):
        found = separate(low + high, RATE, "guided", activity={"Vocals": ALWAYS, "bass": ALWAYS})
    assert sdr(low, found["bass"]) > sdr(low, (low + high) / 2) + 2


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("bass", ["Bass", "02_bass", "bass guitar", "Synth-Bass 2"]),
        ("drums", ["DRUMS", "drum kit"]),
        ("voice", ["lead vocal", "vox", "backing_vocals"]),
        (None, ["bass drum", "bass clarinet", "bassoon", "not vocals", "no drums", "bass and drums", "7", "\u58f0"]),
    ],
)
def test_only_a_whole_name_states_a_role(role, names):
    assert {role_of(name) for name in names} == {role}


def test_every_group_of_twins_is_named_even_if_marked_a_little_differently():
    activity = {"a": [(0, 30)], "b": [(20, 60)], "c": [(0.05, 30.1)], "d": [(20, 60)], "e": [(0, 31)]}
    assert indistinguishable(activity, 60) == [[0, 2], [1, 3]]
    assert [remark[:11] for remark in label_warnings(activity, 60)] == ["'a' and 'c'", "'b' and 'd'"]


def test_presence_is_the_share_of_the_window_and_unlabelled_time_is_everyones():
    found = presence({"a": [(0, 1)], "b": [(1, 2)]}, np.array([-0.02, 0.5, 1, 2.5]), 0.1, 3)
    np.testing.assert_allclose(found, [[1, 1, 0.5, 1], [0, 0, 0.5, 1]])


def test_portions_follow_the_odds_among_those_present_unless_chosen():
    attribution = Attribution(np.log([[3.0, 3.0], [1.0, 1.0]]), np.array([[1.0, 1.0], [1.0, 0.0]]), {1: 1})
    np.testing.assert_allclose(attribution.portions(np.arange(2)), [[[0.75, 1], [0, 0]], [[0.25, 0], [1, 1]]])


def test_free_gains_recover_the_gains():
    random = np.random.default_rng(0)
    spectra, gains = np.kron(np.eye(3), np.ones((4, 1))) + 0.01, random.uniform(0.5, 2, (3, 150))
    found = free_gains((spectra @ gains).T.reshape(150, 2, 6), spectra.reshape(2, 6, 3))
    np.testing.assert_allclose(found, gains * spectra.sum(axis=0)[:, None], rtol=1e-4)


def test_evidence_needs_a_rest_and_favours_what_stops_in_it():
    plays = np.array([[1] * 8, [1] * 4 + [0] * 4], bool)
    certainty, contrast = rest_evidence(plays.astype(float), plays, ~plays, 1.0)
    np.testing.assert_allclose(certainty, [0, 0.5])
    np.testing.assert_allclose(contrast[1], [0, -np.log(LEAKAGE)], atol=1e-6)
