"""The models beyond R's tgp: several outputs, a latent input, and space and time."""
