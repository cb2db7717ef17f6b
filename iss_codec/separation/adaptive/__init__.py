"""The method `adaptive`: blind, by NMF with smooth gains and a grouping of its components."""
