"""Where losses come from: each kind of hazard, as loss tables for a block of years."""
