"""Miao et al., Sensors 15 (2015): activity recognition, rhythm events, and alarms in context."""
