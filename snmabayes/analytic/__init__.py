"""The fast backend: arrays in, arrays out."""
