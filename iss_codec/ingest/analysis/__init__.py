"""What the encoder learns before it codes: where each stem lies in the mixture, and which files are sums of others."""
