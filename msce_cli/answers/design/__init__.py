"""The design basis of one site: levels by sector and by month, associated values, and contours."""
