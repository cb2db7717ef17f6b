"""The way from the stems as delivered to the stems as they sound in the master, and fitting it."""
