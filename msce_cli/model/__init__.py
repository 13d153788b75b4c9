"""The dependence model on plain arrays: profiles, correlation, likelihood and simulation."""
