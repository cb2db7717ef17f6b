"""Every metric for every stem of a song, in the form that the JSON files hold."""

import operator
import re
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, TypeAlias

from iss_codec.metrics.bss import bss_eval
from iss_codec.metrics.bss_v4 import bss_eval_v4
from iss_codec.metrics.hearing import playback_gain, predicted_score
from iss_codec.metrics.mushra import mushra
from iss_codec.metrics.nmr import noise_to_mask
from iss_codec.metrics.oracle import oracle
from iss_codec.metrics.sdr import sdr, si_sdr
from iss_codec.support.arrays import Floats, energy

Json: TypeAlias = dict[str, Any]

SCORE, MUSHRA = "zimtohrli", "mushra"
LABELS = {
    "sdr": "SDR",
    "delta_sdr": "ΔSDR",
    "si_sdr": "SI-SDR",
    "nmr": "NMR",
    "bss_sdr": "BSS SDR",
    "bss_sir": "BSS SIR",
    "bss_sar": "BSS SAR",
    "delta_bss_sdr": "ΔBSS SDR",
    "bss4_sdr": "v4 SDR",
    "bss4_isr": "v4 ISR",
    "bss4_sir": "v4 SIR",
    "bss4_sar": "v4 SAR",
    MUSHRA: "MUSHRA",
    SCORE: "Score",
}
"""The key and the heading of each metric of a stem. All but the two predicted scores are in dB."""
OVERALL_LABELS = {"worst_stem": "Worst stem", "karaoke": "Karaoke"}
"""The same for Zimtohrli's scores that belong to a whole song."""

_VOCALS = re.compile(r"^(?!(no|non|without)[ _-]?vo).*(vocal|voice|vox)", re.IGNORECASE)
"""Two-stem separators call the band "no_vocals"."""


def metric_keys(with_bss: bool, with_score: bool, with_mushra: bool) -> list[str]:
    """Return the metrics that a Scorer reports for each stem."""
    wanted = {SCORE: with_score, MUSHRA: with_mushra}
    return [key for key in LABELS if wanted.get(key, with_bss or "bss" not in key)]


def rounded(value: float | None) -> float | None:
    """Keep three decimals: the rest is rounding noise that differs between machines."""
    return None if value is None else round(float(value), 3) + 0.0


def mean(values: Iterable[float | None]) -> float | None:
    """Return the mean, or None if there are no values or one is missing: leaving it out would flatter the rest."""
    given = list(values)
    known = [value for value in given if value is not None]
    return rounded(sum(known) / len(known)) if known and len(known) == len(given) else None


def mean_scores(stems: Sequence[Json], keys: Sequence[str]) -> Json:
    """Return each metric's mean over the stems that are not silent."""
    return {key: mean(stem[key] for stem in stems if not stem["silent"]) for key in keys}


class Scorer:
    """Scores any number of estimates of one song's stems [J, C, n], whose mixture is [C, n]."""

    def __init__(
        self,
        names: Sequence[str],
        stems: Floats,
        mixture: Floats,
        rate: int,
        with_bss: bool,
        with_score: bool = False,
        with_mushra: bool = False,
    ) -> None:
        self._names, self._stems, self._rate = names, stems, rate
        self._with_bss, self._with_score, self._with_mushra = with_bss, with_score, with_mushra
        self._mixture_power, self._mixture_gain = energy(mixture) / mixture.size, playback_gain(mixture)
        self._oracle = self._ratios(oracle(stems, mixture), sdr_only=True)

    def score(self, estimates: Floats, given: Iterable[int] | None = None) -> Json:
        """Return {"mean": metrics, "overall": scores or None, "stems": [name, silent and metrics]}.

        Only the `given` stems are reported, if some have no estimate. The mean leaves silent stems out.
        """
        chosen = list(range(len(estimates)) if given is None else given)
        rows = self._ratios(estimates, sdr_only=False)
        keys = metric_keys(self._with_bss, self._with_score, self._with_mushra)
        stems: list[Json] = []
        for stem in chosen:
            row, silent = rows[stem], rows[stem]["sdr"] is None
            # Silence has no loudness of its own, so what leaks into it is heard at the level of the song.
            gain = self._mixture_gain if silent else None
            if self._with_mushra:
                row[MUSHRA] = mushra(self._stems[stem], estimates[stem], self._rate, gain)
            if self._with_score:
                row[SCORE] = predicted_score(self._stems[stem], estimates[stem], self._rate, gain)
            scores = {key: rounded(_value(key, row, self._oracle[stem])) for key in keys}
            stems.append({"name": self._names[stem], "silent": silent, **scores})
        overall = None
        if self._with_score:
            worst = min((stem[SCORE] for stem in stems if not stem["silent"]), default=None)
            overall = {"worst_stem": worst, "karaoke": rounded(self._karaoke(estimates, chosen))}
        return {"mean": mean_scores(stems, keys), "overall": overall, "stems": stems}

    def _ratios(self, estimates: Floats, sdr_only: bool) -> list[Json]:
        rows = [
            {
                "sdr": sdr(true, estimate),
                "si_sdr": si_sdr(true, estimate),
                "nmr": noise_to_mask(true, estimate, self._rate, self._mixture_power),
            }
            for true, estimate in zip(self._stems, estimates, strict=True)
        ]
        if self._with_bss:
            for row, bss in zip(rows, bss_eval(self._stems, estimates, sdr_only), strict=True):
                row.update(bss_sdr=bss.sdr, bss_sir=bss.sir, bss_sar=bss.sar)
        if self._with_bss and not sdr_only:
            for row, v4 in zip(rows, bss_eval_v4(self._stems, estimates, self._rate), strict=True):
                row.update(bss4_sdr=v4.sdr, bss4_isr=v4.isr, bss4_sir=v4.sir, bss4_sar=v4.sar)
        return rows

    def _karaoke(self, estimates: Floats, given: Sequence[int]) -> float | None:
        """Score the sum of all stems but the vocals, if there are both kinds to hear and the band has estimates."""
        band = [stem for stem, name in enumerate(self._names) if not _VOCALS.search(name)]
        in_band = {stem in band for stem, samples in enumerate(self._stems) if samples.any()}
        if in_band != {True, False} or not set(band) <= set(given):
            return None
        true, estimated = (reduce(operator.add, (each[stem] for stem in band)) for each in (self._stems, estimates))
        return predicted_score(true, estimated, self._rate)


def _value(key: str, row: Json, oracle_row: Json) -> float | None:
    """Look a metric up; delta_x is x less the oracle's x."""
    if key in row:
        return row[key]
    own, oracles = (scores[key.removeprefix("delta_")] for scores in (row, oracle_row))
    return None if own is None or oracles is None else own - oracles
