"""The method `guided`: from labels that say when each source plays."""
