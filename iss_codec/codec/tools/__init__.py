"""The coding tools that several modes share. A tool's writer is beside its reader, and its search is apart."""
