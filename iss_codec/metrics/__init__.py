"""How good estimated stems are, and the baselines that they are compared with."""
