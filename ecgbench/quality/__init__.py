"""Signal quality: cutting and screening `segments`, their `features`, and the `model` that scores them."""
