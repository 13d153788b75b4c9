"""What each stage tells the user."""
