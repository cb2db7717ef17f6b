"""The method `nmf2d`: blind, by one template for each source that slides in pitch and time."""
