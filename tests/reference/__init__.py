"""R's tgp as the reference: the cases that it is run on, and recordings of what it gave."""
