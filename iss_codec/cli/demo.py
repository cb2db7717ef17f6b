"""Synthesise a short song, encode it, decode it from the mixture, and print the result.

iss demo
iss demo -o demo/     keeps the mixture, the side information and the decoded stems
"""

import argparse

import numpy as np

from iss_codec.api.decoder import Decoder
from iss_codec.audio.write import write_wav
from iss_codec.cli.console import add_output, note, printable, progress_bar
from iss_codec.cli.encode import print_result
from iss_codec.codec.encode import Encoded, encode_song, stem_sdr
from iss_codec.codec.modes.ear.warm_up import compile_kernels
from iss_codec.codec.settings import Settings
from iss_codec.support.output import Outputs
from iss_codec.support.signal import ArraySignal
from iss_codec.synthetic import synthesise_song

SECONDS = 10
RATE = 44100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "DIR", "keep the files in this folder", required=False)


def run(args: argparse.Namespace) -> None:
    song = synthesise_song(SECONDS, RATE)
    stems, mixture = [ArraySignal(stem, RATE) for stem in song.values()], np.sum(list(song.values()), axis=0)
    with Outputs(args.force) as outputs:
        files = ["song.iss", "mixture.wav", *(f"decoded/{name}.wav" for name in song)] if args.output else []
        paths = [outputs.stage(args.output / file) for file in files]
        note("the first run also compiles the kernels, which takes 5 to 10 s on two cores")
        compile_kernels("encode")
        with progress_bar() as progress:
            encoded = encode_song(list(song), [None] * len(song), stems, None, Settings(), progress)
        decoded = np.concatenate(list(Decoder(encoded.data, ArraySignal(mixture, RATE)).blocks()), axis=-1)
        if paths:
            paths[0].write_bytes(encoded.data)
            for path, samples in zip(paths[1:], [mixture, *decoded], strict=True):
                write_wav(path, samples, RATE)
    scores = dict(zip(song, stem_sdr(stems, [decoded]).tolist(), strict=True))
    print_result(f"{SECONDS} s of synthesised stereo, decoded", Encoded(encoded.data, encoded.bitrate, scores))
    if args.output:
        print(printable(f"To listen: iss play {args.output / 'mixture.wav'} {args.output / 'song.iss'}"))
