"""The parts of paper_figures.py: its runs, and the pictures drawn from them."""
