"""The only code that sees cffi. It passes day numbers and doubles, and checks no meaning."""
