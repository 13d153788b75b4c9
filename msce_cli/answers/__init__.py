"""What a fit says in physical units: levels, conditional fields and chances of exceeding limits."""
