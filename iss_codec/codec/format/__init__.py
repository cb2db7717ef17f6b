"""What every file has, whatever its modes: the container, the limits, time-frequency grids and number codes."""
