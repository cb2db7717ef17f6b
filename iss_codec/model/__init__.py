"""What the transmitted factors mean: bit-exact variances and the posterior's basis."""
