"""The stages of the search, one to a file. search.py puts them in order."""
