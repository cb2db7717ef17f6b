"""The codec. encode.py and decode.py each hold a whole chain, and modes/table.py picks how a segment is coded."""
