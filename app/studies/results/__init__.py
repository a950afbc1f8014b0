"""What a study returns."""
