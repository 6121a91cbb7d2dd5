"""Compiled inner loops. Arrays in, arrays out; private to the package."""
