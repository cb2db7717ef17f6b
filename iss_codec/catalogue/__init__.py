"""One job for each of many songs, on local processes or Dask, with entries for resuming."""
