"""From what a studio delivers to named, aligned stems and their mixture. `song.py` has the whole chain."""
