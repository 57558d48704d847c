"""How often events come and how large they are: fitted, given, or a vendor's table."""
