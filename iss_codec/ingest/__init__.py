"""From what a studio delivers to named stems and their mixture."""
