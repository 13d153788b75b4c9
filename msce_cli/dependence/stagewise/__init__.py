"""The stagewise fit: alpha and beta for each variate, with the residuals left as they were observed."""
