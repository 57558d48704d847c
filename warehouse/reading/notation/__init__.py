"""How people write amounts, dates, currencies, headers and layers. Any stage may use these."""
