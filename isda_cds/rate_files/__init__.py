"""Interest rates from files: the publisher's XML, tables of rates, the store and the download."""
