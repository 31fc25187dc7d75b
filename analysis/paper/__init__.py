"""The parts of reproduce_paper.py, one for each section of the paper's results."""
