"""What a chart shows, and its two renderers: Matplotlib and the web."""
