"""The grey model GM(0,N), and its paper's rivals."""
