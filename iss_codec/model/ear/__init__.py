"""The ear tool's model: zones, each stem's spectrogram in them, and the steps that follow. Bit-exact."""
