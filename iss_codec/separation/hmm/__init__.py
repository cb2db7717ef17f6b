"""The method `hmm`: from a trained model of each source."""
