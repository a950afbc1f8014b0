"""Readers of analysts' files. Each takes bytes, and raises `InputError` rather than guess.

content ─┬─ grids ── tables ─┬─ series ─┬─ assembly, which makes one request of several files
         │                   └─ fleet ──┤
         └─ matpower, pglib_uc ─────────┘
"""
