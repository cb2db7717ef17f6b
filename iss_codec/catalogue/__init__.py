"""Running one job on each of many songs, on local processes or Dask, with a manifest for resuming."""
