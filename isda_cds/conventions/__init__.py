"""Market conventions as data: calendars, rolls, currencies, model choices, indices."""
