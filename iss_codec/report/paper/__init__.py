"""Figures 3 and 4 of Rohlfing and Becker, measured on any songs."""
