"""The pandas tables: their columns, and saving and loading them."""
