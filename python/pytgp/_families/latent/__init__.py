"""The latent-input Gaussian process (Montagna and Tokdar, 2016), learned online by particles."""
