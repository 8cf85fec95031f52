"""The campaign of whole studies. `study` judges each one alone, and `pooled` all together."""
