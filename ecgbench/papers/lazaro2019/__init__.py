"""Lázaro et al., EMBC 2019: signal quality, channel selection and heart rate from an armband."""
