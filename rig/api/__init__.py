"""The functions and results that `import surgerig` offers. The commands call the same ones."""
