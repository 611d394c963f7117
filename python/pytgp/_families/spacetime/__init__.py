"""Non-separable space-time emulators, and large data by FSA-Block (Zhang et al., 2015)."""
