"""Which column holds which field, and in what unit: headers, layouts, the survey and cells."""
