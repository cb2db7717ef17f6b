"""From stems to side information: analysis, search and rate control."""
