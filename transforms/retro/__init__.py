"""What the book itself cedes, and what one named disaster would cost it."""
