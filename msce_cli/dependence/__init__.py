"""The dependence model on plain arrays. Here is what its fitting methods share."""
