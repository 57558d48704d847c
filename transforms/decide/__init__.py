"""The decisions of a renewal: what a buyer keeps, what drives the book's tail, and which lines to write."""
