"""Non-negative matrix factorisation: divergences, updates, model order and constraints."""
