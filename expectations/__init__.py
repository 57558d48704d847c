"""Great Expectations suites, running them, and the quality report."""
