"""Every metric for every stem of a song, in the form that the JSON files hold."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from iss_codec.metrics.bss import bss_eval
from iss_codec.metrics.nmr import noise_to_mask
from iss_codec.metrics.oracle import oracle
from iss_codec.metrics.sdr import sdr, si_sdr
from iss_codec.support.arrays import Floats
from iss_codec.support.energy import energy

Json: TypeAlias = dict[str, Any]

LABELS = {
    "sdr": "SDR",
    "delta_sdr": "ΔSDR",
    "si_sdr": "SI-SDR",
    "nmr": "NMR",
    "bss_sdr": "BSS SDR",
    "bss_sir": "BSS SIR",
    "bss_sar": "BSS SAR",
    "delta_bss_sdr": "ΔBSS SDR",
}
"""The key and the heading of each metric. All are in dB."""


def metric_keys(with_bss: bool) -> list[str]:
    """Return the metrics that a Scorer reports."""
    return [key for key in LABELS if with_bss or "bss" not in key]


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

    def __init__(self, names: Sequence[str], stems: Floats, mixture: Floats, rate: int, with_bss: bool) -> None:
        self._names, self._stems, self._rate, self._with_bss = names, stems, rate, with_bss
        self._mixture_power = energy(mixture) / mixture.size
        self._oracle = self._measure(oracle(stems, mixture), sdr_only=True)

    def score(self, estimates: Floats) -> Json:
        """Return {"mean": metrics, "stems": [name, silent and metrics]}. The mean leaves silent stems out."""
        return self._summarise(self._measure(estimates, sdr_only=False))

    def _measure(self, estimates: Floats, sdr_only: bool) -> list[Json]:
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
        return rows

    def _summarise(self, rows: list[Json]) -> Json:
        keys = metric_keys(self._with_bss)
        stems: list[Json] = [
            {"name": name, "silent": row["sdr"] is None, **{key: rounded(_value(key, row, best)) for key in keys}}
            for name, row, best in zip(self._names, rows, self._oracle, strict=True)
        ]
        return {"mean": mean_scores(stems, keys), "stems": stems}


def _value(key: str, row: Json, oracle_row: Json) -> float | None:
    """Look a metric up; delta_x is x less the oracle's x."""
    if key in row:
        return row[key]
    own, oracles = (scores[key.removeprefix("delta_")] for scores in (row, oracle_row))
    return None if own is None or oracles is None else own - oracles
