"""Multi-output treed Gaussian processes (Konomi et al., 2014 and 2015)."""
