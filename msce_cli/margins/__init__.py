"""The marginal model on plain arrays: bins, Pareto tails, and the way to the Laplace scale and back."""
