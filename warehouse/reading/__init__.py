"""One reader for every input, in the forms that people have them."""
