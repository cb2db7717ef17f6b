"""The paper mode, of Rohlfing and Becker: binary factors that start the decoder's own NMF of the mixture."""
