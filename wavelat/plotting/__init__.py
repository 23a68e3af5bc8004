"""Figures. All modules but `pooling` load matplotlib, so import them only to draw."""
