"""The SDR mode: level factors, and a waveform that is quantised for the least squared error."""
