"""How good a model is on samples that it has not seen. Start at `validation.py`."""
