"""Options on indices and single names, and interest-rate swaptions: each with its terms, value and risk."""
