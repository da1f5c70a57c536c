"""Gradl et al., EMBC 2012: beats classified on a phone, by two templates and a fixed tree."""
