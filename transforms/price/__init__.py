"""Expected losses in closed form and by FFT, their uncertainty, and prices."""
