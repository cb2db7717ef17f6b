"""The ear tool's fields and streams."""
