"""The MDCT, the STFT, frequency bands and resampling."""
