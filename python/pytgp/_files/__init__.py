"""Files, as nested dictionaries of arrays. Nothing here knows what a fit is."""
