"""The optional features of an experiment, a folder each.

To add one, give it a folder, and list it in `settings.py` and in `catalogue.py`. These are two
files because `--help` needs the settings, and must not wait for pandas.
"""
