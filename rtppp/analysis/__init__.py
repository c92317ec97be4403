"""Comparisons, plots and studies. The daemon never imports them."""
