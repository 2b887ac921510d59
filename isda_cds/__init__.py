"""The ISDA CDS Standard Model."""
