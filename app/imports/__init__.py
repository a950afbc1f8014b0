"""Readers of analysts' files. Each takes bytes, and raises `InputError` rather than guess."""
