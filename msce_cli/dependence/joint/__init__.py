"""The paper's joint likelihood: its parameters, its kernels and where its chains start."""
