"""Informed source separation: side information that turns a mixture back into its stems."""
