"""What the SDR and paper modes share: one grid, NMF factors of the magnitudes, and a Wiener filter on the STFT."""
