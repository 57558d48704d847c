"""The decisions of a renewal: what a cedant keeps, what drives the book's tail, and which lines to write."""
