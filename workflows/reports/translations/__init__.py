"""German and French for the HTML reports, in one module for each page.

A module's `TEXTS` are what `_` and `plural` look up. Its `MESSAGES` are patterns of messages that
reach a page in English, for `retold`.
"""
