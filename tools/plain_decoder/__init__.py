"""A slow decoder that follows bitstream_spec.md line by line, for an unchanged mixture. It shares no code with iss.

    python -m tools.plain_decoder MIXTURE SONG.iss -o FOLDER

| module     | sections |
| container  | 1, 2     |
| segment    | 3, 5     |
| coders     | 4, 5     |
| posterior  | 6, 7     |
| waveform   | 8        |
| synthesis  | 9        |
| refinement | 10       |
"""
