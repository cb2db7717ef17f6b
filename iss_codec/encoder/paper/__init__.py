"""The encoder of Rohlfing and Becker: binary factors, and a search for the decoder NMF that does most with them."""
