"""The SVM as a linear program, and its solution for one C or many. Start at `solver`."""
