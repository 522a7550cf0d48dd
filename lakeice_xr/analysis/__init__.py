"""Answers from a record of ice states: dates and trends, comparison, and validation."""
