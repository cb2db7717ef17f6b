"""Rate-distortion sweeps, their curves, and the report that shows them."""
