"""How one recording relates to another: fingerprint, delay and level."""
