"""One job for each of many songs, on local processes or Dask, with receipts for resuming."""
