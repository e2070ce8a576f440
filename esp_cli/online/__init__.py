"""The learner: a model and a scoring rule following series row by row. Knows no files."""
