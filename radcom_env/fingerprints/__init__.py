"""Digests of code, by which stored files notice that a function was edited."""
