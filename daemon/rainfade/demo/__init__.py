"""The simulated testbed: its instruments, its station file, and the demo that runs on them."""
