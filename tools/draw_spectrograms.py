"""Draw one stem's spectrogram beside what iss and Opus make of it, with their rates and predicted scores.

python -m tools.draw_spectrograms SONG STEM docs/figures/spectrograms.png
"""

import argparse
import io
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.signal import stft

import iss_codec
from iss_codec.ingest.song import LoadedSong, load_song
from iss_codec.metrics.hearing import playback_gain, predicted_score
from iss_codec.metrics.mushra import mushra
from iss_codec.metrics.peers import PEERS, code_stems
from iss_codec.report.style import figure
from iss_codec.support.arrays import Floats

SECONDS = 3
DECIBELS = -105, -30
TOP_HZ = 8000
OPUS_KBPS = 32


def versions(song: LoadedSong) -> dict[str, Floats]:
    """Return the stems [J, C, n] of each system, by its title."""
    found, stems = {}, {name: stem.T for name, stem in zip(song.names, song.stems, strict=True)}
    for tune, title in (("ear", "iss"), ("sdr", "iss --tune sdr")):
        encoded = iss_codec.encode(stems, song.rate, tune=tune)
        decoded = iss_codec.decode(song.stems.sum(axis=0).T, song.rate, encoded.data)
        found[f"{title}, {encoded.bitrate / len(stems):.0f} kbit/s"] = np.stack([stem.T for stem in decoded.values()])
    coded, size = code_stems(PEERS["opus"], song.stems, song.rate, OPUS_KBPS)
    return found | {f"Opus, {size * 8e-3 / len(stems) * song.rate / coded.shape[-1]:.0f} kbit/s": coded}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("song", type=Path)
    parser.add_argument("stem")
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    song = load_song(args.song)
    index = song.names.index(args.stem)
    truth, picture = song.stems[index], io.BytesIO()
    panels = {f"true {args.stem}\n": truth}
    for title, stems in versions(song).items():
        score = predicted_score(truth, stems[index], song.rate)
        panels[f"{title}\nMUSHRA {mushra(truth, stems[index], song.rate):.0f}, score {score:.2f}"] = stems[index]
    first = max(truth.shape[-1] - SECONDS * song.rate, 0) // 2
    with figure(10, 3.4) as drawing:
        for axes, (title, samples) in zip(drawing.subplots(1, len(panels), sharey=True), panels.items(), strict=True):
            hz, times, spectrum = stft(samples[0, first : first + SECONDS * song.rate], song.rate, nperseg=2048)
            levels = 20 * np.log10(playback_gain(truth) * np.abs(spectrum[hz < TOP_HZ]) + 1e-12)
            axes.pcolormesh(times, hz[hz < TOP_HZ] / 1000, levels.clip(*DECIBELS), cmap="magma", clim=DECIBELS)
            axes.set(title=title, xlabel="seconds")
            axes.grid(False)
        drawing.axes[0].set_ylabel("kHz")
        drawing.savefig(picture, dpi=100, transparent=False)
    Image.open(picture).convert("RGB").quantize(128).save(args.picture, optimize=True)


if __name__ == "__main__":
    main()
